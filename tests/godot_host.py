"""A stand-in for Godot that loads a GDExtension, written from Godot 4.3's gdextension_interface.h.

Values are numbers in a table, and whatever the extension constructs it must destroy once.
"""

import ctypes as c
import itertools

import numpy as np

P, FUNCTION = c.c_void_p, c.CFUNCTYPE
INT, STRING, STRING_NAME, PACKED_BYTE_ARRAY = 2, 4, 21, 29
TYPES = {int: INT, str: STRING, bytes: PACKED_BYTE_ARRAY}
LEVELS = range(4)
PROPERTY, VIRTUAL = FUNCTION(c.c_uint8, P, P, P), FUNCTION(None, P, P, P)


class Initialization(c.Structure):
    _fields_ = (
        ("minimum_initialization_level", c.c_int),
        ("userdata", P),
        ("initialize", FUNCTION(None, P, c.c_int)),
        ("deinitialize", FUNCTION(None, P, c.c_int)),
    )


class ClassCreationInfo2(c.Structure):
    _fields_ = (
        *((name, c.c_uint8) for name in ("is_virtual", "is_abstract", "is_exposed")),
        ("set_func", PROPERTY),
        ("get_func", PROPERTY),
        ("get_property_list_func", P),
        ("free_property_list_func", P),
        ("property_can_revert_func", P),
        ("property_get_revert_func", P),
        ("validate_property_func", P),
        ("notification_func", P),
        ("to_string_func", P),
        ("reference_func", P),
        ("unreference_func", P),
        ("create_instance_func", FUNCTION(P, P)),
        ("free_instance_func", FUNCTION(None, P, P)),
        ("recreate_instance_func", P),
        ("get_virtual_func", FUNCTION(P, P, P)),
        ("get_virtual_call_data_func", P),
        ("call_virtual_with_data_func", P),
        ("get_rid_func", P),
        ("class_userdata", P),
    )


def word(address):
    return c.c_int64.from_address(address)


class Host:
    """Its methods that start with `godot_` are the interface."""

    def __init__(self, library, entry_symbol):
        self.classes, self.objects, self.owned = {}, {}, []
        self._values, self._callbacks, self._numbers = {}, {}, itertools.count(1)
        self._names, self._setup = {}, Initialization()
        entry = getattr(c.CDLL(str(library)), entry_symbol)
        entry.argtypes, entry.restype = (P, P, P), c.c_uint8
        find = self._callback("find", lambda name: self._interface(c.string_at(name).decode()), 1)
        assert entry(find, 1, c.byref(self._setup))
        for level in LEVELS:
            self._setup.initialize(self._setup.userdata, level)

    def unload(self):
        for _, name, instance in self.objects.values():
            info = self.classes[name][1]
            info.free_instance_func(info.class_userdata, instance)
        for level in reversed(LEVELS):
            self._setup.deinitialize(self._setup.userdata, level)

    def new(self, name):
        info = self.classes[name][1]
        return info.create_instance_func(info.class_userdata)

    def set(self, target, name, value):
        number = self._kept(value)
        info, instance = self._parts(target)
        assert info.set_func(instance, self._name(name), c.byref(c.c_int64(number)))
        del self._values[number]

    def get(self, target, name):
        (info, instance), variant = self._parts(target), (c.c_int64 * 3)()
        assert info.get_func(instance, self._name(name), variant)
        return self._values[variant[0]]

    def instantiate(self, effect):
        reference = c.c_int64()
        self._call_virtual(effect, "_instantiate", None, c.byref(reference))
        assert self.objects[reference.value][0] == "AudioEffectInstance"
        return reference.value

    def process(self, instance, frames):
        """From (frames, 2) to the same."""
        heard, out = np.ascontiguousarray(frames, "f4"), np.full(frames.shape, np.nan, "f4")
        values = P(heard.ctypes.data), P(out.ctypes.data), c.c_int64(len(frames))
        self._call_virtual(instance, "_process", (P * 3)(*map(c.addressof, values)), None)
        return out

    def _parts(self, target):
        _, name, instance = self.objects[target]
        return self.classes[name][1], instance

    def _call_virtual(self, target, name, arguments, result):
        info, instance = self._parts(target)
        VIRTUAL(info.get_virtual_func(info.class_userdata, self._name(name)))(
            instance, arguments, result
        )

    def _kept(self, value):
        self._values[number := next(self._numbers)] = value
        return number

    def _name(self, text):
        if text not in self._names:
            self._names[text] = c.c_int64(self._kept(text))
        return c.addressof(self._names[text])

    def _read(self, address):
        return self._values[word(address).value]

    def _callback(self, key, function, arguments):
        """Every argument and result of the interface fits a pointer's register."""
        made = self._callbacks.setdefault(key, FUNCTION(P, *[P] * arguments)(function))
        return c.cast(made, P).value

    def _interface(self, name):
        method = getattr(self, f"godot_{name}", None)
        return method and self._callback(name, method, method.__code__.co_argcount - 1)

    def _construct(self, kind, address, number):
        word(address).value = number
        self.owned.append((kind, number))

    def godot_classdb_register_extension_class2(self, _library, name, parent, info):
        copy = ClassCreationInfo2.from_buffer_copy(c.string_at(info, c.sizeof(ClassCreationInfo2)))
        self.classes[self._read(name)] = self._read(parent), copy

    def godot_classdb_unregister_extension_class(self, _library, name):
        del self.classes[self._read(name)]

    def godot_classdb_construct_object(self, name):
        self.objects[number := next(self._numbers)] = (self._read(name), None, None)
        return number

    def godot_object_set_instance(self, target, name, instance):
        if self.classes[self._read(name)][0] == self.objects[target][0]:
            self.objects[target] = self.objects[target][0], self._read(name), instance

    def godot_ref_set_object(self, reference, target):
        word(reference).value = target

    def godot_string_name_new_with_latin1_chars(self, address, text, _is_static):
        number = word(self._name(c.string_at(text).decode("latin-1"))).value
        self._construct(STRING_NAME, address, number)

    def godot_string_new_with_utf8_chars(self, address, text):
        self._construct(STRING, address, self._kept(c.string_at(text).decode()))

    def godot_get_variant_from_type_constructor(self, kind):
        def convert(variant, value):
            held = word(value).value
            word(variant).value = self._kept(held) if kind == INT else held

        return self._callback(("from", kind), convert, 2)

    def godot_get_variant_to_type_constructor(self, kind):
        def convert(value, variant):
            if kind == INT:
                word(value).value = self._read(variant)
            else:
                self._construct(kind, value, word(variant).value)

        return self._callback(("to", kind), convert, 2)

    def godot_variant_get_ptr_destructor(self, kind):
        return self._callback(
            ("destroy", kind), lambda value: self.owned.remove((kind, word(value).value)), 1
        )

    def godot_variant_get_type(self, variant):
        return TYPES[type(self._read(variant))]

    def godot_variant_call(self, variant, method, _arguments, _count, result, _error):
        word(result).value = self._kept({"size": len}[self._read(method)](self._read(variant)))

    def godot_packed_byte_array_operator_index_const(self, array, index):
        return c.cast(self._read(array), P).value + (index or 0)
