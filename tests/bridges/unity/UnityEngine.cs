// Stand-ins for the part of UnityEngine that the package and its sample use, with Unity's own
// signatures. They are not Unity: they only let the real components compile and run under mono.
using System;
using System.Collections.Generic;
using System.IO;
using System.Linq;
using System.Reflection;
using Numerics = System.Numerics;

namespace UnityEngine.Audio
{
    public class AudioMixerGroup : Object { }
}

namespace UnityEngine
{
    public struct Vector3 : IEquatable<Vector3>
    {
        public float x, y, z;
        public Vector3(float x, float y, float z) { this.x = x; this.y = y; this.z = z; }
        internal Vector3(Numerics.Vector3 v) : this(v.X, v.Y, v.Z) { }
        internal Numerics.Vector3 Value => new Numerics.Vector3(x, y, z);
        public static Vector3 zero => new Vector3(0, 0, 0);
        public static Vector3 one => new Vector3(1, 1, 1);
        public float magnitude => Value.Length();
        public static Vector3 operator +(Vector3 a, Vector3 b) => new Vector3(a.Value + b.Value);
        public static Vector3 operator -(Vector3 a, Vector3 b) => new Vector3(a.Value - b.Value);
        public static Vector3 operator *(Vector3 a, float d) => new Vector3(a.Value * d);
        public static Vector3 operator /(Vector3 a, float d) => new Vector3(a.Value / d);
        public bool Equals(Vector3 other) => Value == other.Value;
    }

    public struct Vector2 : IEquatable<Vector2>
    {
        public float x, y;
        public Vector2(float x, float y) { this.x = x; this.y = y; }
        public bool Equals(Vector2 other) => x == other.x && y == other.y;
    }

    public struct Color
    {
        public float r, g, b, a;
        public Color(float r, float g, float b, float a) { this.r = r; this.g = g; this.b = b; this.a = a; }
    }

    public struct Quaternion
    {
        public float x, y, z, w;
        public Quaternion(float x, float y, float z, float w) { this.x = x; this.y = y; this.z = z; this.w = w; }
        Quaternion(Numerics.Quaternion q) : this(q.X, q.Y, q.Z, q.W) { }
        Numerics.Quaternion Value => new Numerics.Quaternion(x, y, z, w);
        public static Quaternion identity => new Quaternion(0, 0, 0, 1);
        public static Quaternion Euler(float x, float y, float z) => new Quaternion(
            Numerics.Quaternion.CreateFromYawPitchRoll(y * Mathf.PI / 180, x * Mathf.PI / 180, z * Mathf.PI / 180));
        public static Quaternion Inverse(Quaternion q) => new Quaternion(Numerics.Quaternion.Inverse(q.Value));
        public static Quaternion operator *(Quaternion a, Quaternion b) => new Quaternion(a.Value * b.Value);
        public static Vector3 operator *(Quaternion q, Vector3 v) => new Vector3(Numerics.Vector3.Transform(v.Value, q.Value));
    }

    public struct Matrix4x4
    {
        Vector3 pos;
        Quaternion q;
        public static Matrix4x4 TRS(Vector3 pos, Quaternion q, Vector3 s) => new Matrix4x4 { pos = pos, q = q };
        public Vector3 MultiplyPoint(Vector3 point) => pos + q * point;
    }

    public struct LayerMask
    {
        int mask;
        public static implicit operator int(LayerMask layers) => layers.mask;
        public static implicit operator LayerMask(int mask) => new LayerMask { mask = mask };
    }

    public class Object
    {
        public virtual string name { get; set; }
        public static void DontDestroyOnLoad(Object target) { }
        public static void Destroy(Object target) => Puppet.Remove(((GameObject)target).transform);
    }

    public sealed class GameObject : Object
    {
        internal static readonly List<Component> Components = new List<Component>();

        public GameObject(string name)
        {
            this.name = name;
            transform = (Transform)Attach(typeof(Transform));
        }

        public Transform transform { get; }

        public T AddComponent<T>() where T : Component => (T)Puppet.Enable(Attach(typeof(T)));

        public T[] GetComponentsInChildren<T>(bool includeInactive) =>
            Components.Where(c => c.transform.IsChildOf(transform)).OfType<T>().ToArray();

        internal Component Attach(Type type)
        {
            var component = (Component)Activator.CreateInstance(type);
            component.gameObject = this;
            Components.Add(component);
            return component;
        }
    }

    public class Component : Object
    {
        public GameObject gameObject { get; internal set; }
        public Transform transform => gameObject.transform;
        public override string name => gameObject.name;

        public T GetComponent<T>() =>
            GameObject.Components.Where(c => c.gameObject == gameObject).OfType<T>().FirstOrDefault();

        public bool TryGetComponent<T>(out T component) => (component = GetComponent<T>()) != null;

        internal MethodInfo Message(string method) =>
            GetType().GetMethod(method, BindingFlags.Instance | BindingFlags.NonPublic);

        internal void Send(string method) => Message(method)?.Invoke(this, null);
    }

    public class Transform : Component
    {
        public Transform parent { get; private set; }
        public Vector3 localPosition { get; set; }
        public Quaternion localRotation { get; set; } = Quaternion.identity;
        public Vector3 localScale { get; set; } = Vector3.one;
        public Vector3 position => parent == null ? localPosition : parent.position + parent.rotation * localPosition;
        public Quaternion rotation => parent == null ? localRotation : parent.rotation * localRotation;
        public void SetParent(Transform parent, bool worldPositionStays) => this.parent = parent;
        public bool IsChildOf(Transform other) => this == other || (parent != null && parent.IsChildOf(other));
    }

    public class Behaviour : Component { }
    public class MonoBehaviour : Behaviour { }

    /// <summary>A unit cube along the world's axes, scaled by its transform.</summary>
    public class BoxCollider : Component { }

    public struct RaycastHit
    {
        public Transform transform { get; internal set; }
    }

    public enum QueryTriggerInteraction { UseGlobal, Ignore, Collide }

    public class Physics
    {
        public const int DefaultRaycastLayers = ~4;

        public static int RaycastNonAlloc(Vector3 origin, Vector3 direction, RaycastHit[] results,
            float maxDistance, int layerMask, QueryTriggerInteraction queryTriggerInteraction)
        {
            int count = 0;
            foreach (var box in GameObject.Components.OfType<BoxCollider>())
                for (float along = 0; (layerMask & 1) != 0 && along < maxDistance; along += 0.02f)
                {
                    Vector3 point = origin + direction * (along / direction.magnitude);
                    var p = Numerics.Vector3.Abs((point - box.transform.position).Value / box.transform.localScale.Value);
                    if (p.X > 0.5f || p.Y > 0.5f || p.Z > 0.5f) continue;
                    results[count++].transform = box.transform;
                    break;
                }
            return count;
        }
    }

    public sealed class AudioClip : Object
    {
        internal float[] Samples;
        public int channels { get; internal set; }
        public int samples => Samples.Length / channels;
        public int frequency => AudioSettings.outputSampleRate;
        public bool LoadAudioData() => true;

        /// <summary>From raw 16-bit samples, in stereo if the name ends in .stereo.</summary>
        internal static AudioClip Read(string path)
        {
            byte[] bytes = File.ReadAllBytes(path);
            var all = Enumerable.Range(0, bytes.Length / 2).Select(i => BitConverter.ToInt16(bytes, 2 * i) / 32768f);
            return new AudioClip { channels = path.EndsWith(".stereo") ? 2 : 1, Samples = all.ToArray() };
        }

        public bool GetData(float[] data, int offsetSamples)
        {
            Array.Copy(Samples, offsetSamples, data, 0, data.Length);
            return true;
        }

        public static AudioClip Create(string name, int lengthSamples, int channels, int frequency, bool stream) =>
            new AudioClip { Samples = new float[lengthSamples * channels], channels = channels };

        public bool SetData(float[] data, int offsetSamples)
        {
            data.CopyTo(Samples, offsetSamples);
            return true;
        }
    }

    public sealed class AudioSource : Behaviour
    {
        internal volatile int Position = -1;
        internal AudioClip Playing;
        public AudioClip clip { get; set; }
        public float panStereo { get; set; }
        public bool loop { get; set; }
        public float spatialBlend { get; set; } = 1;
        public bool spatialize { get; set; }
        public int priority { get; set; }
        public Audio.AudioMixerGroup outputAudioMixerGroup { get; set; }
        public bool isPlaying { get; private set; }
        public void Play() => PlayOneShot(clip);

        public void PlayOneShot(AudioClip clip)
        {
            Playing = clip;
            Position = clip == null ? -1 : 0;
            isPlaying = true;
        }
    }

    public sealed class AudioListener : Behaviour
    {
        public static bool pause { get; set; }
    }

    public class TextAsset : Object
    {
        public byte[] bytes { get; internal set; }
    }

    public sealed class Resources
    {
        public static T Load<T>(string path) where T : Object
        {
            string file = Directory.GetDirectories(".", "Resources", SearchOption.AllDirectories)
                .Select(folder => $"{folder}/{path}.{(typeof(T) == typeof(TextAsset) ? "bytes" : "raw")}")
                .FirstOrDefault(File.Exists);
            if (file == null) return null;
            return (T)(typeof(T) == typeof(TextAsset) ? new TextAsset { bytes = File.ReadAllBytes(file) } : (Object)AudioClip.Read(file));
        }
    }

    public sealed class AudioSettings
    {
        public static int outputSampleRate { get; internal set; }
    }

    public class Time
    {
        public static int frameCount { get; internal set; }
        public static float timeScale { get; set; } = 1;
        public static float time { get; internal set; }
        public static double unscaledTimeAsDouble { get; internal set; }
        public static double realtimeSinceStartupAsDouble { get; internal set; }
    }

    public struct Mathf
    {
        public const float PI = (float)Math.PI;
        public static float Abs(float f) => Math.Abs(f);
        public static float Clamp01(float value) => Math.Min(Math.Max(value, 0), 1);
        public static float Sin(float f) => (float)Math.Sin(f);
        public static float Cos(float f) => (float)Math.Cos(f);
        public static float Exp(float power) => (float)Math.Exp(power);
    }

    public class Debug
    {
        public static void LogWarning(object message) => Console.WriteLine("WARNING: " + message);
        public static void LogWarning(object message, Object context) => LogWarning(message);
    }

    public sealed class Gizmos
    {
        public static Matrix4x4 matrix { get; set; }
        public static Color color { get; set; }
        internal static Vector3[] Corners;
        public static void DrawCube(Vector3 center, Vector3 size) { }
        public static void DrawWireCube(Vector3 center, Vector3 size) =>
            Corners = new[] { matrix.MultiplyPoint(center - size / 2), matrix.MultiplyPoint(center + size / 2) };
    }

    public sealed class AddComponentMenu : Attribute { public AddComponentMenu(string menuName) { } }
    public sealed class DisallowMultipleComponent : Attribute { }
    public sealed class RequireComponent : Attribute { public RequireComponent(Type requiredComponent) { } }
    public class DefaultExecutionOrder : Attribute { public DefaultExecutionOrder(int order) { } }
    public class HeaderAttribute : Attribute { public HeaderAttribute(string header) { } }
    public class TooltipAttribute : Attribute { public TooltipAttribute(string tooltip) { } }
    public sealed class RangeAttribute : Attribute { public RangeAttribute(float min, float max) { } }
    public sealed class MinAttribute : Attribute { public MinAttribute(float min) { } }
    public sealed class DelayedAttribute : Attribute { }
}
