using System.Collections.Generic;
using UnityEngine;

namespace Xrverb
{
    /// <summary>
    /// Tells the server about the enabled components, one bundle a frame. It outlives a listener,
    /// so that the sound carries on across a change of camera.
    /// </summary>
    static class Session
    {
        const double ShortestFrameS = 0.006;
        const double RepeatPeriodS = 1; // Makes good a lost packet.
        const int FramesSentAfterStop = 10; // The server extrapolates a motion until it sees it stop.

        public static readonly List<XrverbListener> Listeners = new List<XrverbListener>();
        public static readonly List<XrverbSource> Sources = new List<XrverbSource>();
        public static readonly List<XrverbRoom> Rooms = new List<XrverbRoom>();
        public static readonly StreamPump Pump = new StreamPump();

        static XrverbRoom room;
        static bool ownsRoom; // Until we send a room, the server keeps that of its scene file.
        static string roomFile;
        static Vector3 corner;
        static Quaternion toRoom = Quaternion.identity;
        static Pose listenerPose;
        static double sentS, repeatedS;

        public static Link Link { get; private set; }

        public static void Update(XrverbListener listener)
        {
            if (listener != Listeners[Listeners.Count - 1]) return;
            double nowS = Time.realtimeSinceStartupAsDouble;
            if (Link == null || Link.Host != listener.host || Link.Port != listener.port) Open(listener);
            if (nowS - sentS < ShortestFrameS) return;
            sentS = nowS;
            Link.FrameTimeS = Time.unscaledTimeAsDouble;

            bool newServer = Link.Poll(nowS);
            bool repeat = newServer || nowS - repeatedS >= RepeatPeriodS;
            if (repeat) repeatedS = nowS;

            SendRoom(listener.transform.position, repeat, newServer);
            SendPose("/xrverb/listener/pose", listener.transform, ref listenerPose, repeat);
            foreach (XrverbSource source in Sources) source.Send(Link, listener.transform, repeat, newServer);
            Link.Flush();
            foreach (XrverbSource source in Sources) source.StartStreaming();
        }

        public static void SendPose(string address, Transform transform, ref Pose sent, bool repeat)
        {
            Vector3 p = toRoom * (transform.position - corner);
            Quaternion q = toRoom * transform.rotation;
            Pose pose = Pose.FromUnity(p.x, p.y, p.z, q.x, q.y, q.z, q.w);
            if (pose.SameAs(sent)) pose.StillFrames = sent.StillFrames + 1;
            if (repeat || pose.StillFrames <= FramesSentAfterStop) pose.Send(Link, address);
            sent = pose;
        }

        public static void CloseIfUnused()
        {
            if (Listeners.Count + Sources.Count == 0) Close();
        }

        static void Open(XrverbListener listener)
        {
            Close();
            Link = new Link(listener.host, listener.port, Debug.LogWarning);
            Pump.Use(Link);
            sentS = repeatedS = double.NegativeInfinity;
        }

        // Play mode can start again without a domain reload, so nothing here may linger.
        static void Close()
        {
            if (Link == null) return;
            Pump.Use(null);
            foreach (XrverbSource source in Sources) source.SendRemoval(Link);
            if (ownsRoom) Link.Message("/xrverb/room/clear");
            Link.Dispose();
            Link = null;
            room = null;
            ownsRoom = false;
            corner = Vector3.zero;
            toRoom = Quaternion.identity;
        }

        static void SendRoom(Vector3 ears, bool repeat, bool newServer)
        {
            XrverbRoom around = null;
            foreach (XrverbRoom each in Rooms)
                if (each.Contains(ears, each == room) && (around == null || each.Volume < around.Volume)) around = each;

            // A destroyed room compares equal to null, so compare references.
            bool moved = !ReferenceEquals(around, room);
            room = around;
            if (room == null)
            {
                // Outdoors the last room's axes stay, which spares every source a jump.
                if (ownsRoom && (moved || repeat)) Link.Message("/xrverb/room/clear");
                return;
            }
            // Sizes and surfaces would otherwise be edits to a fitted room.
            if (!ownsRoom || newServer || room.file != roomFile) Link.Message("/xrverb/room/clear");
            ownsRoom = true;
            roomFile = room.file;
            corner = room.Corner;
            toRoom = Quaternion.Inverse(room.transform.rotation);
            room.Send(Link, moved || repeat);
        }
    }
}
