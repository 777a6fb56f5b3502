using System;
using UnityEngine;

namespace Xrverb
{
    /// <summary>
    /// A place that sound comes from. It streams the Audio Source above it on the same object,
    /// or has the server play a clip.
    /// </summary>
    [AddComponentMenu("Audio/xrverb Source")]
    [DisallowMultipleComponent]
    public sealed class XrverbSource : MonoBehaviour
    {
        [Tooltip("Linear. At 1, a sound heard from 1 m is as loud as its file.")]
        [Range(0, 16)] public float gain = 1;

        [Header("Clip on the server")]
        [Tooltip("A file under the server's --sounds, or on the Engine route under Resources. Leave it empty to stream the Audio Source.")]
        public string clip = "";
        public bool loop;
        public bool playOnEnable = true;
        [Tooltip("The clip is an Ambisonic bed, which has no place.")]
        public bool ambisonic;

        [Header("In space")]
        [Tooltip("Straight to the ears, as for music. A clip keeps its stereo.")]
        public bool headLocked;
        [Tooltip("omni, cardioid, voice, one number from 0 (omni) to 1 (figure of eight), or one for each octave. It faces +Z.")]
        [Delayed] public string directivity = "omni";
        [Range(0, 1)] public float doppler = 1;
        [Tooltip("No louder inside X metres, and silent beyond Y. With Y at 0 there is no limit.")]
        public Vector2 range;
        [Tooltip("The power of distance by which it falls.")]
        [Range(0, 4)] public float rolloff = 1;
        [Tooltip("Its size in metres. It widens as the listener nears.")]
        [Min(0)] public float radius;
        [Tooltip("Linear gain of all but its direct sound.")]
        [Range(0, 4)] public float reverb = 1;

        [Header("Occlusion")]
        [Tooltip("Colliders on these layers block the line of sight. Nothing turns the ray cast off.")]
        public LayerMask occluders = Physics.DefaultRaycastLayers;
        [Tooltip("How much a blocked source is muffled. 1 is about a light door.")]
        [Range(0, 1)] public float occlusionAmount = 1;

        static readonly RaycastHit[] hits = new RaycastHit[16];
        static readonly (string, float, Vector2, float, float, float) Plain = ("omni", 1f, new Vector2(0, 0), 1f, 0f, 1f);

        enum Order { None, Play, Stop }

        enum Kind { Point, HeadLocked, Bed }

        string prefix, poseAddress, gainAddress, occlusionAddress;
        Order order;
        string playing;
        bool looping, announced, streaming, shaped;
        Kind sentKind;
        (string, float, Vector2, float, float, float) sentShape;
        Pose sentPose;
        float sentGain, sentOcclusion;
        AudioSource tapped;
        int tappedFrame;
        float spatialBlend, panStereo;
        bool spatialize;
        volatile int clipChannels;
        volatile int input; // On the Engine route, the library's input that it feeds, from 1.
        volatile AudioStream stream;

        /// <summary>Has the server play Clip from its start.</summary>
        public void Play()
        {
            if (string.IsNullOrEmpty(clip))
            {
                Debug.LogWarning($"xrverb: {name} has no Clip. Name one, or play its Audio Source instead.", this);
                return;
            }
            playing = clip;
            looping = loop;
            order = Order.Play;
        }

        /// <summary>Stops the clip. The room's tail rings on.</summary>
        public void Stop()
        {
            looping = false;
            order = Order.Stop;
        }

        void OnEnable()
        {
            prefix = $"/xrverb/source/{Session.NewName(name)}/";
            poseAddress = prefix + "pose";
            gainAddress = prefix + "gain";
            occlusionAddress = prefix + "occlusion";
            Session.Sources.Add(this);
            if (playOnEnable && !string.IsNullOrEmpty(clip)) Play();
            if (TryGetComponent(out tapped)) Tap();
        }

        void Start()
        {
            if (Session.Listeners.Count == 0)
                Debug.LogWarning($"xrverb: {name} is silent until there is an xrverb Listener. Add one to the camera.", this);
        }

        void OnDisable()
        {
            if (stream != null) Untap();
            Session.Sources.Remove(this);
            if (Session.Link != null)
            {
                SendRemoval(Session.Link);
                Session.Link.Flush();
            }
            order = Order.None;
            looping = false;
            Session.CloseIfUnused();
        }

        // On the audio thread.
        void OnAudioFilterRead(float[] data, int channels)
        {
            AudioStream current = stream;
            if (current == null) return;
            float scale = Downmix.Scale(data, channels, clipChannels);
            if (input > 0) Native.xrverb_game_feed(input, data, data.Length / channels, channels, scale);
            else current.Ring.Write(data, channels, scale);
            Array.Clear(data, 0, data.Length);
        }

        void Tap()
        {
            tappedFrame = Time.frameCount;
            spatialBlend = panStereo = 0;
            spatialize = false;
            KeepDry();
            stream = new AudioStream(prefix + "audio");
        }

        // Unity pans a sound before the filters. What the game asks for is kept for Untap.
        void KeepDry()
        {
            if (tapped == null) return;
            clipChannels = tapped.clip == null ? 0 : tapped.clip.channels;
            if (tapped.panStereo != 0)
            {
                panStereo = tapped.panStereo;
                tapped.panStereo = 0;
            }
            if (tapped.spatialBlend != 0)
            {
                spatialBlend = tapped.spatialBlend;
                tapped.spatialBlend = 0;
            }
            if (tapped.spatialize)
            {
                spatialize = true;
                tapped.spatialize = false;
            }
        }

        void Untap()
        {
            Session.Pump.Remove(stream);
            stream = null;
            streaming = false;
            if (tapped == null) return;
            tapped.spatialBlend = spatialBlend;
            tapped.panStereo = panStereo;
            tapped.spatialize = spatialize;
        }

        internal void SendMotion(bool repeat)
        {
            if (announced && sentKind == Kind.Point) Session.SendPose(poseAddress, transform, ref sentPose, repeat);
        }

        internal void Send(Link link, Transform listener, bool repeat, bool newServer)
        {
            Kind kind = ambisonic && !string.IsNullOrEmpty(clip) ? Kind.Bed : headLocked ? Kind.HeadLocked : Kind.Point;
            if (announced && kind != sentKind)
            {
                // A clip's channels are chosen as it starts.
                SendRemoval(link);
                if (looping) order = Order.Play;
            }
            sentKind = kind;
            repeat |= !announced;
            if (kind == Kind.Point) SendPoint(link, listener, repeat);
            else if (repeat || order == Order.Play)
                link.Message(prefix + (kind == Kind.Bed ? "ambisonic" : "head_locked"), ",i").Int(1);
            if (repeat || gain != sentGain) link.Message(gainAddress, ",f").Float(sentGain = gain);
            announced = true;
            var engine = link as EngineLink;
            if (engine != null && stream != null && input == 0 && kind != Kind.Bed) input = engine.TakeInput(prefix);

            // A loop waits for a server, and starts again on a new one. A one-shot is now or never.
            if (order == Order.Stop) link.Message(prefix + "stop");
            else if (looping ? link.Connected && (newServer || order == Order.Play) : order == Order.Play)
            {
                engine?.SendClip(playing);
                link.Message(prefix + "play", ",si").Text(playing).Int(looping ? 1 : 0);
            }
            order = Order.None;
        }

        void SendPoint(Link link, Transform listener, bool repeat)
        {
            if (!announced) Session.SendPose(poseAddress, transform, ref sentPose, true);
            float occlusion = IsHiddenFrom(listener) ? occlusionAmount : 0;
            if (repeat || occlusion != sentOcclusion) link.Message(occlusionAddress, ",f").Float(sentOcclusion = occlusion);

            // Most sources keep these defaults, and so need not repeat them.
            var shape = (directivity, doppler, range, rolloff, radius, reverb);
            shaped |= !shape.Equals(Plain);
            if (!shaped || (!repeat && shape.Equals(sentShape))) return;
            sentShape = shape;
            Shares.Send(link, prefix + "directivity", string.IsNullOrWhiteSpace(directivity) ? "omni" : directivity);
            link.Message(prefix + "doppler", ",f").Float(doppler);
            if (range.y > 0) link.Message(prefix + "range", ",ff").Float(range.x).Float(range.y);
            else link.Message(prefix + "range");
            link.Message(prefix + "rolloff", ",f").Float(rolloff);
            link.Message(prefix + "radius", ",f").Float(radius);
            link.Message(prefix + "reverb", ",f").Float(reverb);
        }

        /// <summary>Called once the pose has gone, so that the sound starts in the right place.</summary>
        internal void StartStreaming()
        {
            if (stream == null) return;
            stream.SampleRate = AudioSettings.outputSampleRate; // It changes with the sound device.
            KeepDry();
            if (streaming || Session.Link is EngineLink) return;
            // Sound that has long waited for a listener is stale. That of a slow first frame is only late.
            if (stream.Ring.Overran && Time.frameCount > tappedFrame + 1) stream.Drain(null);
            Session.Pump.Add(stream);
            streaming = true;
        }

        internal void SendRemoval(Link link)
        {
            if (announced) link.Message(prefix + "remove");
            announced = false;
            (link as EngineLink)?.ReturnInput(input);
            input = 0;
        }

        bool IsHiddenFrom(Transform listener)
        {
            Vector3 ray = transform.position - listener.position;
            float distance = ray.magnitude;
            if (occluders == 0 || occlusionAmount == 0 || distance < 0.01f) return false;
            int found = Physics.RaycastNonAlloc(
                listener.position, ray / distance, hits, distance, occluders, QueryTriggerInteraction.Ignore);
            for (int i = 0; i < found; i++)
                if (!Related(hits[i].transform, transform) && !Related(hits[i].transform, listener))
                    return !Session.Level.Separates(transform.position, listener.position);
            return false;
        }

        static bool Related(Transform a, Transform b) => a.IsChildOf(b) || b.IsChildOf(a);
    }
}
