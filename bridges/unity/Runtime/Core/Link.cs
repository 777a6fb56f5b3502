using System;
using System.Collections.Generic;

namespace Xrverb
{
    /// <summary>
    /// Gathers OSC messages into bundles, for the server or for the library in the game.
    /// All of it belongs to one thread, except Send.
    /// </summary>
    abstract class Link : IDisposable
    {
        const int BundleBytes = 8192; // macOS refuses a datagram over 9216.
        const int GroupBytes = 2048;
        const int RememberedWarnings = 256;

        protected readonly Action<string> Warn;
        readonly OscWriter bundle = new OscWriter(), message = new OscWriter();
        readonly HashSet<string> reasons = new HashSet<string>();

        protected Link(Action<string> warn) => Warn = warn;

        public bool Connected { get; protected set; }
        public float Load { get; protected set; }

        /// <summary>Whether a packet may be lost, so that settings have to be repeated.</summary>
        public abstract bool IsLossy { get; }

        /// <summary>When the poses of the next bundles were sampled. It is their time tag.</summary>
        public double FrameTimeS { get; set; }

        /// <summary>Reads replies. True when the other end has just begun to answer.</summary>
        public abstract bool Poll(double nowS);

        public virtual void Ping(double nowS) { }

        public abstract void Send(OscWriter packet);

        public abstract void Dispose();

        /// <summary>Starts a message of the next bundle. Write its arguments to the result.</summary>
        public OscWriter Message(string address, string typeTags = ",")
        {
            EndMessage();
            return message.Text(address).Text(typeTags);
        }

        /// <summary>The next few messages, such as those of one room, will share a bundle.</summary>
        public void KeepTogether()
        {
            EndMessage();
            if (bundle.Length + GroupBytes > BundleBytes) SendBundle();
        }

        public void Flush()
        {
            EndMessage();
            SendBundle();
        }

        protected void WarnOnce(string reason, string warning)
        {
            if (reasons.Count == RememberedWarnings) reasons.Clear();
            if (reasons.Add(reason)) Warn(warning);
        }

        void EndMessage()
        {
            if (message.Length == 0) return;
            if (bundle.Length + message.Length > BundleBytes) SendBundle();
            if (bundle.Length == 0) bundle.BeginBundle(FrameTimeS);
            bundle.Element(message);
            message.Clear();
        }

        void SendBundle()
        {
            if (bundle.Length > 0) Send(bundle);
            bundle.Clear();
        }
    }
}
