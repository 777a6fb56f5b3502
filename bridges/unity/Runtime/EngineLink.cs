using System;
using System.Collections.Generic;
using System.IO;
using System.Text;
using UnityEngine;
using UnityEngine.Audio;

namespace Xrverb
{
    /// <summary>The link to the library in the game, which takes the server's messages and plays through Unity's mixer.</summary>
    sealed class EngineLink : Link
    {
        readonly byte[] warning = new byte[1024];
        readonly HashSet<string> clips = new HashSet<string>();
        readonly HashSet<int> inputs = new HashSet<int>();
        readonly AudioSource speaker;
        readonly EngineOutput output;
        bool polled;

        public EngineLink(int sampleRate) : base(Debug.LogWarning)
        {
            try
            {
                Connected = Native.xrverb_game_open(sampleRate) == 0;
            }
            catch (Exception error) when (error is DllNotFoundException || error is EntryPointNotFoundException)
            {
                Warn("xrverb: the library for this platform is missing. Run `xrverb export unity -o PROJECT --platform NAME`, " +
                    "or set the listener's Route to Server.");
                return;
            }
            if (!Connected)
            {
                Warn($"xrverb: the library did not start at {sampleRate} Hz. " +
                    "Set System Sample Rate to 48000 or 44100 in Project Settings > Audio.");
                return;
            }
            var holder = new GameObject("xrverb output");
            UnityEngine.Object.DontDestroyOnLoad(holder);
            speaker = holder.AddComponent<AudioSource>();
            speaker.spatialBlend = 0;
            speaker.priority = 0; // The last voice that Unity would drop.
            output = holder.AddComponent<EngineOutput>();
            byte[] start = Banks.Load("start");
            if (start != null) Message("/xrverb/bank", ",b").Blob(start, start.Length);
        }

        public override bool IsLossy => false;

        /// <summary>A change of sound device stops every Audio Source.</summary>
        public void KeepPlaying(AudioMixerGroup group)
        {
            if (speaker == null) return;
            output.Paused = AudioListener.pause;
            if (speaker.outputAudioMixerGroup != group) speaker.outputAudioMixerGroup = group;
            if (!speaker.isPlaying && !AudioListener.pause) speaker.Play();
        }

        public override bool Poll(double nowS)
        {
            for (int length; Connected && (length = Native.xrverb_game_warning(warning, warning.Length)) > 0;)
            {
                string text = Encoding.UTF8.GetString(warning, 0, length);
                WarnOnce(text, "xrverb refused " + text);
            }
            bool first = !polled;
            polled = true;
            return first && Connected;
        }

        public override void Send(OscWriter packet)
        {
            if (Connected) Native.xrverb_game_send(packet.Bytes, packet.Length);
        }

        /// <summary>Has a source play a free input, and gives its number. That is 0 with no library.</summary>
        public int TakeInput(string prefix)
        {
            if (!Connected) return 0;
            int input = 1;
            while (!inputs.Add(input)) input++;
            Message(prefix + "input", ",i").Int(input);
            return input;
        }

        public void ReturnInput(int input) => inputs.Remove(input);

        /// <summary>Hands a clip of Resources to the library, the first time that it is played.</summary>
        public void SendClip(string name)
        {
            if (!Connected || !clips.Add(name)) return;
            AudioClip clip = Resources.Load<AudioClip>(name) ?? Resources.Load<AudioClip>(Path.ChangeExtension(name, null));
            var samples = new float[clip == null ? 0 : clip.samples * clip.channels];
            if (clip != null && clip.LoadAudioData() && clip.GetData(samples, 0))
                Message("/xrverb/clip", ",siib").Text(name).Int(clip.channels).Int(clip.frequency)
                    .Blob(samples, sizeof(float) * samples.Length);
            else
                Warn($"xrverb: cannot read the clip \"{name}\". Put it under a Resources folder, " +
                    "with Decompress On Load and without Load In Background.");
        }

        public override void Dispose()
        {
            if (Connected) Native.xrverb_game_close();
            Connected = false;
            if (speaker != null) UnityEngine.Object.Destroy(speaker.gameObject);
        }
    }
}
