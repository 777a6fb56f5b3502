using System;
using System.Linq;
using System.Net;
using System.Net.Sockets;
using System.Text;

namespace Xrverb
{
    /// <summary>The link to a server: bundles out, replies in, and whether anybody is there.</summary>
    sealed class ServerLink : Link
    {
        const double PingPeriodS = 0.25;
        const int PingsBeforeWarning = 6;
        const int LoopsOutliveUsS = 5;
        const double LongPauseS = 4; // The server stops our loops after 5 s without a word.
        const int SendBufferBytes = 1 << 20;

        readonly Socket socket;
        readonly string place;
        readonly byte[] reply = new byte[4096];
        double pingedS = double.NegativeInfinity;
        int unanswered;

        public ServerLink(string host, int port, Action<string> warn) : base(warn)
        {
            place = $"{host}:{port}";
            try
            {
                // The server listens on IPv4 unless told otherwise, and "localhost" has both kinds.
                IPAddress address = Dns.GetHostAddresses(host)
                    .OrderBy(each => each.AddressFamily != AddressFamily.InterNetwork).First();
                socket = new Socket(address.AddressFamily, SocketType.Dgram, ProtocolType.Udp);
                socket.Connect(address, port);
                socket.Blocking = false;
                socket.SendBufferSize = SendBufferBytes;
            }
            catch (Exception error) when (
                error is SocketException || error is ArgumentException || error is InvalidOperationException)
            {
                socket?.Close();
                socket = null;
                warn($"xrverb: cannot reach {place}. Check the listener's Host and Port. " +
                    $"On Android, set Internet Access to Require in Player Settings. {error.Message}");
            }
        }

        public override bool IsLossy => true;

        public override bool Poll(double nowS)
        {
            if (socket == null) return false;
            if (nowS - pingedS > LongPauseS) Connected = false;
            bool wasConnected = Connected;
            while (true)
            {
                int length = socket.Receive(reply, 0, reply.Length, SocketFlags.None, out SocketError error);
                if (error == SocketError.Success) Read(length);
                else if (!ConcernsOnePacket(error)) break;
            }
            return Connected && !wasConnected;
        }

        /// <summary>Never waits. A packet that cannot go is lost, and the pings tell of it.</summary>
        public override void Send(OscWriter packet)
        {
            // Mono's Send spins while the system's buffer is full, even on a socket that does not block.
            if (socket != null && socket.Poll(0, SelectMode.SelectWrite))
                socket.Send(packet.Bytes, 0, packet.Length, SocketFlags.None, out SocketError _);
        }

        public override void Dispose()
        {
            Flush();
            socket?.Close();
        }

        // Windows queues an error for each packet that found no server, and replies wait behind them.
        static bool ConcernsOnePacket(SocketError error) =>
            error == SocketError.ConnectionReset || error == SocketError.ConnectionRefused ||
            error == SocketError.NetworkReset || error == SocketError.MessageSize;

        /// <summary>If one is due. They are counted rather than timed, so that a long frame is not blamed on the server.</summary>
        public override void Ping(double nowS)
        {
            if (socket == null || nowS - pingedS < PingPeriodS) return;
            if (unanswered++ == PingsBeforeWarning)
            {
                Connected = false;
                Warn($"xrverb: no server answers at {place}. Run `xrverb serve`; the sound starts when it is ready.");
            }
            pingedS = nowS;
            Message("/xrverb/ping", ",i").Int(LoopsOutliveUsS);
        }

        void Read(int length)
        {
            int at = 0;
            string address = ReadText(ref at, length), typeTags = ReadText(ref at, length);
            if (address == "/xrverb/pong" && typeTags.StartsWith(",f", StringComparison.Ordinal) && at + 4 <= length)
            {
                Load = BitConverter.Int32BitsToSingle(IPAddress.NetworkToHostOrder(BitConverter.ToInt32(reply, at)));
                Connected = true;
                unanswered = 0;
            }
            else if (address == "/xrverb/error" && typeTags.StartsWith(",ss", StringComparison.Ordinal))
            {
                string refused = ReadText(ref at, length), reason = ReadText(ref at, length);
                WarnOnce(reason, $"xrverb refused {refused}: {reason}");
            }
        }

        string ReadText(ref int at, int length)
        {
            int start = at, end = at < length ? Array.IndexOf(reply, (byte)0, at, length - at) : -1;
            at = end < 0 ? length : (end + 4) & ~3;
            return end < 0 ? "" : Encoding.UTF8.GetString(reply, start, end - start);
        }
    }
}
