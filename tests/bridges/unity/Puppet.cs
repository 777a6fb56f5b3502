// A player loop and an audio thread for the stand-ins, worked from standard input.
// The commands are described in tests/engines.py. Arguments: sample rate, output channels.
using System;
using System.Collections.Concurrent;
using System.Collections.Generic;
using System.Diagnostics;
using System.Globalization;
using System.IO;
using System.Linq;
using System.Reflection;
using System.Threading;
using UnityEditor.Build;
using UnityEngine;

static class Puppet
{
    const int BlockFrames = 1024;
    static readonly Stopwatch clock = Stopwatch.StartNew();
    static readonly Dictionary<string, Component> named = new Dictionary<string, Component>();
    static readonly List<Component> unstarted = new List<Component>();
    static volatile Tuple<AudioSource, Action<float[], int>>[] filters = { };
    static readonly object card = new object();
    static bool onTheClock = true;
    static float[] data;
    static int channels;
    static long audioThreadBytes;
    static float enginePeak;

    static void Main(string[] args)
    {
        AudioSettings.outputSampleRate = int.Parse(args[0]);
        Console.InputEncoding = Console.OutputEncoding = new System.Text.UTF8Encoding(false);
        var lines = new ConcurrentQueue<string>();
        channels = int.Parse(args[1]);
        data = new float[BlockFrames * channels];
        new Thread(RunCard) { IsBackground = true }.Start();
        new Thread(() =>
        {
            for (string typed; (typed = Console.ReadLine()) != null;) lines.Enqueue(typed);
            lines.Enqueue("quit");
        }) { IsBackground = true }.Start();

        for (string line = null; line != "quit"; Thread.Sleep(11))
        {
            string answer = "";
            if (lines.TryDequeue(out line) && line != "quit")
                foreach (string command in line.Split(';')) answer = Run(command.Split('\t'));
            Frame();
            if (line != null) Console.WriteLine("ok " + answer);
        }
        foreach (var component in GameObject.Components.ToArray()) component.Send("OnDisable");
    }

    static void Frame()
    {
        double startS = clock.Elapsed.TotalSeconds;
        Time.time += Time.timeScale * (float)(startS - Time.unscaledTimeAsDouble);
        Time.unscaledTimeAsDouble = startS;
        Time.realtimeSinceStartupAsDouble = startS + 0.004 * (Time.frameCount % 2); // Frames differ in their work.
        Time.frameCount++;
        foreach (var component in unstarted) component.Send("Start");
        unstarted.Clear();
        foreach (string message in new[] { "Update", "LateUpdate" })
            foreach (var component in GameObject.Components.ToArray()) component.Send(message);
    }

    static string Run(string[] words)
    {
        if (words[0] == "add") return Add(words[1], words[2], words[3], words.Skip(4));
        if (words[0] == "hitch")
        {
            Thread.Sleep(TimeSpan.FromSeconds(double.Parse(words[1], CultureInfo.InvariantCulture)));
            return "";
        }
        if (words[0] == "mix" || words[0] == "run_card")
            lock (card)
            {
                onTheClock = words[0] == "run_card";
                using (var recording = new BinaryWriter(words.Length > 2 ? File.Create(words[2]) : Stream.Null))
                    for (int mixed = 0; !onTheClock && mixed < int.Parse(words[1]); mixed += BlockFrames)
                        foreach (float sample in MixBlock()) recording.Write(sample);
                return "";
            }
        if (words[0] == "open_editor" || words[0] == "build") return RunEditor(words[0] == "build");
        if (words[0] == "pause" || words[0] == "resume") return Text(AudioListener.pause = words[0] == "pause");
        if (words[0] == "time_scale") return Text(Time.timeScale = float.Parse(words[1], CultureInfo.InvariantCulture));
        if (words[0] == "channels") return Text(channels);
        if (words[0] == "engine_peak") return Text(Interlocked.Exchange(ref enginePeak, 0));
        if (words[0] == "audio_thread_bytes") return Text(audioThreadBytes);
        Component target = named[words[1]];
        switch (words[0])
        {
            case "set": foreach (string setting in words.Skip(2)) Set(target, setting); break;
            case "get":
                bool ofAudio = words[2] == "spatial_blend" || words[2] == "pan_stereo";
                Component owner = ofAudio ? target.GetComponent<AudioSource>() : target;
                string property = ofAudio ? words[2][0] + Pascal(words[2]).Substring(1) : Pascal(words[2]);
                return Text(owner.GetType().GetProperty(property).GetValue(owner));
            case "gizmo":
                target.Send("OnDrawGizmos");
                return string.Join(",", Gizmos.Corners.SelectMany(p => new[] { p.x, p.y, p.z }).Select(x => Text(x)));
            case "disable": target.Send("OnDisable"); break;
            case "enable": target.Send("OnEnable"); break;
            case "call": target.GetType().GetMethod(Pascal(words[2]), Type.EmptyTypes).Invoke(target, null); break;
            case "remove": Remove(target.transform); break;
            default: throw new ArgumentException(words[0]);
        }
        return "";
    }

    public static void Remove(Transform root)
    {
        foreach (var gone in GameObject.Components.Where(c => c.transform.IsChildOf(root)).ToArray())
        {
            filters = filters.Where(f => f.Item2.Target != gone).ToArray();
            gone.Send("OnDisable");
            GameObject.Components.Remove(gone);
        }
        foreach (var entry in named.Where(e => !GameObject.Components.Contains(e.Value)).ToArray())
            named.Remove(entry.Key);
    }

    /// <summary>Runs the editor's static methods and build steps, if the package has any.</summary>
    static string RunEditor(bool builds)
    {
        foreach (Type type in typeof(Puppet).Assembly.GetTypes().Where(t => t.IsClass))
        {
            if (builds && typeof(IPreprocessBuildWithReport).IsAssignableFrom(type))
                try { ((IPreprocessBuildWithReport)Activator.CreateInstance(type)).OnPreprocessBuild(null); }
                catch (BuildFailedException failure) { return failure.Message; }
            foreach (var method in type.GetMethods(BindingFlags.Static | BindingFlags.NonPublic))
                if (!builds && method.IsDefined(typeof(UnityEditor.InitializeOnLoadMethodAttribute))) method.Invoke(null, null);
        }
        return "";
    }

    /// <summary>Adds a component, to a new object unless the name is taken.</summary>
    static string Add(string kind, string name, string parent, IEnumerable<string> settings)
    {
        var owner = named.ContainsKey(name) ? named[name].gameObject : new GameObject(name);
        if (parent != "") owner.transform.SetParent(named[parent].transform, false);
        if (kind == "stream") owner.Attach(typeof(AudioSource));
        string type = kind == "wall" ? "BoxCollider" : kind == "stream" ? "XrverbSource" : kind;
        var component = named[name] = kind == "node" ? owner.transform
            : owner.Attach(typeof(Puppet).Assembly.GetTypes().Single(t => t.Name == type));
        foreach (string setting in settings) Set(component, setting);
        Enable(component);
        return "";
    }

    public static Component Enable(Component component)
    {
        component.Send("OnEnable");
        unstarted.Add(component);
        var filter = component.Message("OnAudioFilterRead")?.CreateDelegate(typeof(Action<float[], int>), component);
        var audio = component.GetComponent<AudioSource>();
        if (filter != null && audio != null)
            filters = filters.Append(Tuple.Create(audio, (Action<float[], int>)filter)).ToArray();
        return component;
    }

    static void Set(Component target, string setting)
    {
        string key = setting.Split('=')[0], text = setting.Substring(key.Length + 1);
        Func<int, float> number = i => float.Parse(text.Split(',')[i], CultureInfo.InvariantCulture);
        Func<Vector3> vector = () => new Vector3(number(0), number(1), number(2));
        switch (key)
        {
            case "name": target.gameObject.name = text; return;
            case "position": target.transform.localPosition = vector(); return;
            case "scale": target.transform.localScale = vector(); return;
            case "spatial_blend": target.GetComponent<AudioSource>().spatialBlend = number(0); return;
            case "pan_stereo": target.GetComponent<AudioSource>().panStereo = number(0); return;
            case "quaternion":
                target.transform.localRotation = new Quaternion(number(0), number(1), number(2), number(3));
                return;
            case "audio":
            case "one_shot":
                var audio = target.GetComponent<AudioSource>();
                AudioClip clip = AudioClip.Read(text);
                if (key == "audio") audio.clip = clip;
                audio.PlayOneShot(clip);
                return;
        }
        var field = target.GetType().GetField(key[0] + Pascal(key).Substring(1));
        if (field == null) throw new ArgumentException(target.GetType() + " has no setting " + key);
        Type type = field.FieldType;
        field.SetValue(target, type == typeof(Vector3) ? vector()
            : type == typeof(Vector2) ? new Vector2(number(0), number(1))
            : type.IsSubclassOf(typeof(Component))
                ? GameObject.Components.Single(c => c.gameObject == named[text].gameObject && c.GetType() == type)
            : type == typeof(LayerMask) ? (LayerMask)(int)number(0)
            : type.IsEnum ? Enum.ToObject(type, (int)number(0))
            : type == typeof(bool) ? number(0) != 0
            : Convert.ChangeType(text, type, CultureInfo.InvariantCulture));
    }

    static void RunCard()
    {
        for (double due = 0; ; due += (double)BlockFrames / AudioSettings.outputSampleRate)
        {
            // After a stall, catch up by no more than a sound card's buffers would.
            due = Math.Max(due, clock.Elapsed.TotalSeconds - 0.1);
            Thread.Sleep(TimeSpan.FromSeconds(Math.Max(0, due - clock.Elapsed.TotalSeconds)));
            lock (card)
                if (onTheClock) MixBlock();
        }
    }

    /// <summary>
    /// Plays each clip into the front pair, and runs its filter. The pan law is that of FMOD, which is Unity's
    /// mixer: constant power for a mono clip, and a balance for a stereo one. A 3D source is to the left.
    /// </summary>
    static float[] MixBlock()
    {
        var sum = new float[data.Length];
        foreach (var filter in filters)
        {
            AudioSource audio = filter.Item1;
            Array.Clear(data, 0, data.Length);
            float pan = audio.panStereo * (1 - audio.spatialBlend) - audio.spatialBlend;
            for (int i = 0; i < BlockFrames && audio.Position >= 0; i++)
            {
                AudioClip clip = audio.Playing;
                for (int side = 0; side < 2; side++)
                {
                    float toward = side == 0 ? 1 - pan : 1 + pan;
                    float gain = clip.channels == 1 ? (float)Math.Sqrt(toward / 2) : Math.Min(1, toward);
                    data[i * channels + side] = gain * clip.Samples[audio.Position + side % clip.channels];
                }
                audio.Position += clip.channels;
                if (audio.Position == clip.Samples.Length) audio.Position = audio.loop ? 0 : -1;
            }
            long before = GC.GetAllocatedBytesForCurrentThread();
            filter.Item2(data, channels);
            audioThreadBytes += GC.GetAllocatedBytesForCurrentThread() - before;
            foreach (float sample in data) enginePeak = Math.Max(enginePeak, Math.Abs(sample));
            for (int i = 0; audio.isPlaying && i < sum.Length; i++) sum[i] += data[i];
        }
        return sum;
    }

    static string Text(object value) => Convert.ToString(value, CultureInfo.InvariantCulture).ToLowerInvariant();

    static string Pascal(string snake) => string.Concat(snake.Split('_').Select(w => char.ToUpperInvariant(w[0]) + w.Substring(1)));
}
