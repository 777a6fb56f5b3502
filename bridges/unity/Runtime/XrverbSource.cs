using System;
using System.Linq;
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
        [Tooltip("A file under the server's --sounds. Leave it empty to stream the Audio Source.")]
        public string clip = "";
        public bool loop;
        public bool playOnEnable = true;

        [Header("Occlusion")]
        [Tooltip("Colliders on these layers block the line of sight. Nothing turns the ray cast off.")]
        public LayerMask occluders = Physics.DefaultRaycastLayers;
        [Tooltip("How much a blocked source is muffled. 1 is about a light door.")]
        [Range(0, 1)] public float occlusionAmount = 1;

        static readonly RaycastHit[] hits = new RaycastHit[16];
        static int count;

        enum Order { None, Play, Stop }

        string prefix, poseAddress, gainAddress, occlusionAddress;
        Order order;
        string playing;
        bool looping, announced, streaming;
        Pose sentPose;
        float sentGain, sentOcclusion;
        AudioSource tapped;
        int tappedFrame;
        float spatialBlend, panStereo;
        bool spatialize;
        volatile int clipChannels;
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
            string plain = string.Concat(name.Take(40).Select(c => char.IsLetterOrDigit(c) ? c : '_'));
            prefix = $"/xrverb/source/{plain}-{++count}/";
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
            current.Ring.Write(data, channels, Downmix.Scale(data, channels, clipChannels));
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

        internal void Send(Link link, Transform listener, bool repeat, bool newServer)
        {
            repeat |= !announced;
            announced = true;
            Session.SendPose(poseAddress, transform, ref sentPose, repeat);
            if (repeat || gain != sentGain) link.Message(gainAddress, ",f").Float(sentGain = gain);
            float occlusion = IsHiddenFrom(listener) ? occlusionAmount : 0;
            if (repeat || occlusion != sentOcclusion) link.Message(occlusionAddress, ",f").Float(sentOcclusion = occlusion);

            // A loop waits for a server, and starts again on a new one. A one-shot is now or never.
            if (order == Order.Stop) link.Message(prefix + "stop");
            else if (looping ? link.Connected && (newServer || order == Order.Play) : order == Order.Play)
                link.Message(prefix + "play", ",si").Text(playing).Int(looping ? 1 : 0);
            order = Order.None;
        }

        /// <summary>Called once the pose has gone, so that the sound starts in the right place.</summary>
        internal void StartStreaming()
        {
            if (stream == null) return;
            stream.SampleRate = AudioSettings.outputSampleRate; // It changes with the sound device.
            KeepDry();
            if (streaming) return;
            // Sound that has long waited for a listener is stale. That of a slow first frame is only late.
            if (stream.Ring.Overran && Time.frameCount > tappedFrame + 1) stream.Drain(null);
            Session.Pump.Add(stream);
            streaming = true;
        }

        internal void SendRemoval(Link link)
        {
            if (announced) link.Message(prefix + "remove");
            announced = false;
        }

        bool IsHiddenFrom(Transform listener)
        {
            Vector3 ray = transform.position - listener.position;
            float distance = ray.magnitude;
            if (occluders == 0 || occlusionAmount == 0 || distance < 0.01f) return false;
            int found = Physics.RaycastNonAlloc(
                listener.position, ray / distance, hits, distance, occluders, QueryTriggerInteraction.Ignore);
            for (int i = 0; i < found; i++)
                if (!Related(hits[i].transform, transform) && !Related(hits[i].transform, listener)) return true;
            return false;
        }

        static bool Related(Transform a, Transform b) => a.IsChildOf(b) || b.IsChildOf(a);
    }
}
