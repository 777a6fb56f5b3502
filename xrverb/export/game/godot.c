/* The GDExtension: one AudioEffect, XrverbEffect, which the add-on works through its properties.
 *
 *   input        set: feed the bus to this input, from 1; with 0, the effect plays the output
 *   sample_rate  set: open the game at this rate, or with 0 close it; get: the rate, 0 if closed
 *   packet       set: OSC for the game
 *   warning      get: the oldest refusal, or an empty string
 *
 * These are our own declarations of the few parts of Godot 4.2's interface that it uses. */
#include "game.h"

typedef uint8_t godot_bool;
typedef struct { void *opaque; } string_name, string;
typedef struct { void *opaque[2]; } byte_array;
typedef struct { int64_t opaque[5]; } variant; /* as large as in a build with doubles */
typedef void (*virtual_method)(void *instance, const void *const *arguments, void *result);
typedef void (*converter)(void *target, const void *source);
typedef void (*destructor)(void *value);

enum { INT_TYPE = 2, STRING_TYPE = 4, STRING_NAME_TYPE = 21, BYTE_ARRAY_TYPE = 29 };
enum { SCENE_LEVEL = 2 };

typedef struct {
    int minimum_level;
    void *user;
    void (*initialize)(void *user, int level), (*deinitialize)(void *user, int level);
} initialization;

typedef struct {
    godot_bool is_virtual, is_abstract, is_exposed;
    godot_bool (*set)(void *instance, const string_name *name, const variant *value);
    godot_bool (*get)(void *instance, const string_name *name, variant *value);
    void *property_lists_and_notifications[9];
    void *(*create)(void *user);
    void (*destroy)(void *user, void *instance);
    void *recreate;
    virtual_method (*find_virtual)(void *user, const string_name *name);
    void *virtual_data_and_rid[3], *user;
} class_info;

#define GODOT_CALLS(CALL)                                                                         \
    CALL(void, classdb_register_extension_class2, void *, string_name *, string_name *, class_info *) \
    CALL(void, classdb_unregister_extension_class, void *, string_name *)                         \
    CALL(void *, classdb_construct_object, string_name *)                                         \
    CALL(void, object_set_instance, void *, string_name *, void *)                                \
    CALL(void, ref_set_object, void *, void *)                                                    \
    CALL(void, string_name_new_with_latin1_chars, string_name *, const char *, godot_bool)        \
    CALL(void, string_new_with_utf8_chars, string *, const char *)                                \
    CALL(converter, get_variant_from_type_constructor, int)                                       \
    CALL(converter, get_variant_to_type_constructor, int)                                         \
    CALL(destructor, variant_get_ptr_destructor, int)                                             \
    CALL(int, variant_get_type, const variant *)                                                  \
    CALL(void, variant_call, const variant *, string_name *, void *, int64_t, variant *, int32_t *) \
    CALL(const uint8_t *, packed_byte_array_operator_index_const, const byte_array *, int64_t)

#define DECLARE(result, name, ...) static result (*name)(__VA_ARGS__);
GODOT_CALLS(DECLARE)

enum {
    EFFECT, EFFECT_PARENT, INSTANCE, INSTANCE_PARENT, INSTANTIATE, PROCESS,
    INPUT_PROPERTY, RATE_PROPERTY, PACKET_PROPERTY, WARNING_PROPERTY, SIZE_METHOD, NAME_COUNT
};
static const char *const TEXTS[NAME_COUNT] = {
    "XrverbEffect", "AudioEffect", "XrverbEffectInstance", "AudioEffectInstance", "_instantiate",
    "_process", "input", "sample_rate", "packet", "warning", "size",
};

static string_name names[NAME_COUNT];
static void *library;
static int64_t open_rate;

/* Of both classes. */
typedef struct { int input; } effect;

/* Godot keeps one copy of each name, so equal names have equal pointers. */
static int is_name(const string_name *name, int which) { return name->opaque == names[which].opaque; }

static int64_t whole_number(const variant *value) {
    int64_t number = 0;
    if (variant_get_type(value) == INT_TYPE) get_variant_to_type_constructor(INT_TYPE)(&number, value);
    return number;
}

static void send_packet(const variant *value) {
    if (variant_get_type(value) != BYTE_ARRAY_TYPE) return;
    variant size;
    int32_t call_error[3];
    variant_call(value, &names[SIZE_METHOD], NULL, 0, &size, call_error);
    int64_t count = whole_number(&size);
    if (count < 1 || count > INT32_MAX) return;
    byte_array bytes;
    get_variant_to_type_constructor(BYTE_ARRAY_TYPE)(&bytes, value);
    xrverb_game_send((const char *)packed_byte_array_operator_index_const(&bytes, 0), (int)count);
    variant_get_ptr_destructor(BYTE_ARRAY_TYPE)(&bytes);
}

static godot_bool set_property(void *instance, const string_name *name, const variant *value) {
    if (is_name(name, INPUT_PROPERTY)) {
        ((effect *)instance)->input = (int)whole_number(value);
    } else if (is_name(name, RATE_PROPERTY)) {
        xrverb_game_close();
        open_rate = whole_number(value);
        if (open_rate && xrverb_game_open((int)open_rate)) open_rate = 0;
    } else if (is_name(name, PACKET_PROPERTY)) {
        send_packet(value);
    } else {
        return 0;
    }
    return 1;
}

static godot_bool get_property(void *, const string_name *name, variant *value) {
    if (is_name(name, RATE_PROPERTY)) {
        get_variant_from_type_constructor(INT_TYPE)(value, &open_rate);
        return 1;
    }
    if (!is_name(name, WARNING_PROPERTY)) return 0;
    char text[1024] = "";
    xrverb_game_warning(text, sizeof text);
    string warning;
    string_new_with_utf8_chars(&warning, text);
    get_variant_from_type_constructor(STRING_TYPE)(value, &warning);
    variant_get_ptr_destructor(STRING_TYPE)(&warning);
    return 1;
}

/* `class` is EFFECT or INSTANCE, whose parent's name is the next. */
static void *new_object(int class, int input) {
    effect *made = calloc(1, sizeof *made);
    if (!made) return NULL;
    made->input = input;
    void *object = classdb_construct_object(&names[class + 1]);
    object_set_instance(object, &names[class], made);
    return object;
}

static void *create(void *class) { return new_object((int)(intptr_t)class, 0); }
static void destroy(void *, void *instance) { free(instance); }

static void instantiate(void *instance, const void *const *, void *result) {
    ref_set_object(result, new_object(INSTANCE, ((effect *)instance)->input));
}

/* Each pair of speakers has an instance. Only the front pair's has any sound, which for the output
 * is the add-on's carrier. */
static void process(void *instance, const void *const *arguments, void *) {
    const float *heard = *(const float *const *)arguments[0];
    float *out = *(float *const *)arguments[1];
    int frames = (int)*(const int64_t *)arguments[2], input = ((effect *)instance)->input, sounds = 0;
    for (int n = 0; n < 2 * frames; n++) sounds |= (out[n] = heard[n]) != 0;
    if (sounds && input) xrverb_game_feed(input, heard, frames, 2, 0.5f);
    else if (sounds) xrverb_game_render(out, frames, 2);
}

static virtual_method find_virtual(void *class, const string_name *name) {
    if ((intptr_t)class == EFFECT) return is_name(name, INSTANTIATE) ? instantiate : NULL;
    return is_name(name, PROCESS) ? process : NULL;
}

static void initialize(void *, int level) {
    if (level != SCENE_LEVEL) return;
    for (int k = 0; k < NAME_COUNT; k++) string_name_new_with_latin1_chars(&names[k], TEXTS[k], 0);
    for (intptr_t class = EFFECT; class <= INSTANCE; class += INSTANCE - EFFECT) {
        class_info info = {.is_exposed = 1, .create = create, .destroy = destroy,
                           .find_virtual = find_virtual, .user = (void *)class};
        if (class == EFFECT) info.set = set_property, info.get = get_property;
        classdb_register_extension_class2(library, &names[class], &names[class + 1], &info);
    }
}

static void deinitialize(void *, int level) {
    if (level != SCENE_LEVEL) return;
    xrverb_game_close();
    open_rate = 0;
    classdb_unregister_extension_class(library, &names[INSTANCE]);
    classdb_unregister_extension_class(library, &names[EFFECT]);
    for (int k = 0; k < NAME_COUNT; k++) variant_get_ptr_destructor(STRING_NAME_TYPE)(&names[k]);
}

XRVERB_API godot_bool xrverb_godot_entry(void *(*find_call)(const char *name), void *own_library,
                                         initialization *result) {
#define LOOK_UP(type, name, ...) if (!(name = (__typeof__(name))find_call(#name))) return 0;
    GODOT_CALLS(LOOK_UP)
    library = own_library;
    *result = (initialization){SCENE_LEVEL, NULL, initialize, deinitialize};
    return 1;
}
