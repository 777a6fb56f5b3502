using System;
using System.Text;

namespace Xrverb
{
    /// <summary>Builds one OSC 1.0 packet at a time in a buffer that it keeps.</summary>
    sealed class OscWriter
    {
        public byte[] Bytes { get; private set; } = new byte[2048];
        public int Length { get; private set; }

        public void Clear() => Length = 0;

        /// <summary>Starts a bundle. Its time tag counts from 1 s, since OSC reads a tag of 1 as "no time".</summary>
        public void BeginBundle(double timeS)
        {
            long tag = (long)((1 + timeS) * (1L << 32));
            Clear();
            Text("#bundle").Int(unchecked((int)(tag >> 32))).Int(unchecked((int)tag));
        }

        /// <summary>Adds another writer's packet to this bundle.</summary>
        public void Element(OscWriter packet) => Blob(packet.Bytes, packet.Length);

        public OscWriter Int(int value)
        {
            int at = Extend(4);
            for (int i = 0; i < 4; i++) Bytes[at + i] = (byte)(value >> (24 - 8 * i));
            return this;
        }

        public OscWriter Float(float value) => Int(BitConverter.SingleToInt32Bits(value));

        public OscWriter Text(string text)
        {
            int at = Extend(Encoding.UTF8.GetByteCount(text) + 1);
            Encoding.UTF8.GetBytes(text, 0, text.Length, Bytes, at);
            return this;
        }

        /// <summary>An array's memory as it is, which is little-endian wherever Unity runs.</summary>
        public OscWriter Blob(Array values, int byteCount)
        {
            int at = Int(byteCount).Extend(byteCount);
            Buffer.BlockCopy(values, 0, Bytes, at, byteCount);
            return this;
        }

        /// <summary>Appends zeros up to a multiple of four bytes, and says where they start.</summary>
        int Extend(int byteCount)
        {
            int at = Length;
            Length += (byteCount + 3) & ~3;
            if (Length > Bytes.Length)
            {
                var larger = new byte[2 * Length];
                Buffer.BlockCopy(Bytes, 0, larger, 0, at);
                Bytes = larger;
            }
            Array.Clear(Bytes, at, Length - at);
            return at;
        }
    }
}
