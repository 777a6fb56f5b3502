using System.Collections.Generic;
using System.Linq;
using UnityEngine;

namespace Xrverb
{
    /// <summary>
    /// Tells the server, or the library, about the enabled components, once a frame. It outlives a listener,
    /// so that the sound carries on across a change of camera.
    /// </summary>
    static class Session
    {
        public const double RepeatPeriodS = 1; // Makes good a lost packet.
        const double ShortestFrameS = 0.006;
        const int FramesSentAfterStop = 10; // The server extrapolates a motion until it sees it stop.
        const string ListenerPose = "/xrverb/listener/pose", ListenerRecenter = "/xrverb/listener/recenter";

        public static readonly List<XrverbListener> Listeners = new List<XrverbListener>();
        public static readonly List<XrverbSource> Sources = new List<XrverbSource>();
        public static readonly Level Level = new Level();
        public static readonly StreamPump Pump = new StreamPump();
        public static bool RecenterWanted;

        static readonly Dictionary<string, int> namesakes = new Dictionary<string, int>();
        static (string, int) opened; // A host and its port, or no host and the mixer's sample rate.
        static Pose listenerPose;
        static double sentS, repeatedS;
        static bool recentered;

        public static Link Link { get; private set; }

        /// <summary>
        /// A name that is unique, and holds nothing that OSC would read as a pattern. The next run gives
        /// the same ones, and so takes over the rooms that a killed game has left on the server.
        /// </summary>
        public static string NewName(string name)
        {
            string plain = string.Concat(name.Take(40).Select(c => char.IsLetterOrDigit(c) ? c : '_'));
            namesakes.TryGetValue(plain, out int count);
            return $"{plain}-{namesakes[plain] = count + 1}";
        }

        public static void Update(XrverbListener listener)
        {
            if (listener != Listeners[Listeners.Count - 1]) return;
            double nowS = Time.realtimeSinceStartupAsDouble;
            bool inEngine = listener.route == XrverbListener.Route.Engine;
            var wanted = inEngine ? (null, AudioSettings.outputSampleRate) : (listener.host ?? "", listener.port);
            if (Link == null || !wanted.Equals(opened)) Open(wanted);
            (Link as EngineLink)?.KeepPlaying(listener.output);
            if (nowS - sentS < ShortestFrameS) return;
            sentS = nowS;
            Link.FrameTimeS = Time.unscaledTimeAsDouble;

            bool newServer = Link.Poll(nowS);
            bool repeat = newServer || (Link.IsLossy && nowS - repeatedS >= RepeatPeriodS);
            if (repeat) repeatedS = nowS;

            Level.SendLoneRoom(Link, listener.transform.position, repeat, newServer);
            // The server reads a bundle of nothing but poses much faster.
            SendPose(ListenerPose, listener.transform, ref listenerPose, repeat);
            foreach (XrverbSource source in Sources) source.SendMotion(repeat);
            Link.Flush();

            Link.Ping(nowS);
            if (RecenterWanted) Link.Message(ListenerRecenter);
            recentered |= RecenterWanted;
            RecenterWanted = false;
            Level.Send(Link, nowS, newServer);
            foreach (XrverbSource source in Sources) source.Send(Link, listener.transform, repeat, newServer);
            Link.Flush();
            foreach (XrverbSource source in Sources) source.StartStreaming();
        }

        public static void SendPose(string address, Transform transform, ref Pose sent, bool repeat)
        {
            Vector3 p = Level.Lone.ToRoom * (transform.position - Level.Lone.Corner);
            Quaternion q = Level.Lone.ToRoom * transform.rotation;
            Pose pose = Pose.FromUnity(p.x, p.y, p.z, q.x, q.y, q.z, q.w);
            if (pose.SameAs(sent)) pose.StillFrames = sent.StillFrames + 1;
            if (repeat || pose.StillFrames <= FramesSentAfterStop) pose.Send(Link, address);
            sent = pose;
        }

        public static void CloseIfUnused()
        {
            if (Listeners.Count + Sources.Count == 0) Close();
        }

        static void Open((string, int) wanted)
        {
            Close();
            opened = wanted;
            if (wanted.Item1 == null) Link = new EngineLink(wanted.Item2);
            else Pump.Use(Link = new ServerLink(wanted.Item1, wanted.Item2, Debug.LogWarning));
            sentS = repeatedS = double.NegativeInfinity;
        }

        // Play mode can start again without a domain reload, so nothing here may linger.
        static void Close()
        {
            if (Link == null) return;
            Pump.Use(null);
            foreach (XrverbSource source in Sources) source.SendRemoval(Link);
            Level.SendRemoval(Link);
            if (recentered)
            {
                // The next game finds the server's front where it was.
                listenerPose.Unturned.Send(Link, ListenerPose);
                Link.Message(ListenerRecenter);
            }
            Link.Dispose();
            Link = null;
            recentered = false;
        }
    }
}
