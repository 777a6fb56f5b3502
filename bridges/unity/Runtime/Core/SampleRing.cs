using System;
using System.Threading;

namespace Xrverb
{
    /// <summary>Mono samples from the audio thread to one reader, with no lock and no allocation.</summary>
    sealed class SampleRing
    {
        const int Capacity = 1 << 14;

        readonly float[] samples = new float[Capacity];
        int written, read; // Both wrap; only their difference matters.

        /// <summary>Whether a block has ever found no room.</summary>
        public volatile bool Overran;

        /// <summary>Takes the front pair of interleaved channels, summed and scaled, or drops all if full.</summary>
        public void Write(float[] interleaved, int channels, float scale)
        {
            int frames = interleaved.Length / channels, right = Math.Min(1, channels - 1);
            if (unchecked(written - Volatile.Read(ref read)) + frames > Capacity)
            {
                Overran = true;
                return;
            }
            for (int i = 0; i < frames; i++)
                samples[unchecked(written + i) & (Capacity - 1)] =
                    scale * (interleaved[i * channels] + interleaved[i * channels + right]);
            Volatile.Write(ref written, unchecked(written + frames));
        }

        /// <summary>Fills the whole packet, or returns false and takes nothing.</summary>
        public bool Read(float[] packet)
        {
            if (unchecked(Volatile.Read(ref written) - read) < packet.Length) return false;
            for (int i = 0; i < packet.Length; i++) packet[i] = samples[unchecked(read + i) & (Capacity - 1)];
            Volatile.Write(ref read, unchecked(read + packet.Length));
            return true;
        }
    }
}
