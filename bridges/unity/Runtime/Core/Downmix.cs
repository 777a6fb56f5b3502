namespace Xrverb
{
    /// <summary>Undoes Unity's panning, so that a streamed clip is as loud as it is on the server.</summary>
    static class Downmix
    {
        const float MonoPan = 0.70710678f; // Unity gives each side this much of a mono clip, and all of a stereo one.

        /// <summary>
        /// The factor for the sum of the front pair. <paramref name="clipChannels"/> is 0 if the Audio Source
        /// has no clip, as with PlayOneShot; two equal sides are then taken to come from a mono clip.
        /// </summary>
        public static float Scale(float[] interleaved, int channels, int clipChannels)
        {
            if (channels == 1) return 0.5f;
            bool mono = clipChannels == 0 ? SidesAreEqual(interleaved, channels) : clipChannels == 1;
            return mono ? 0.5f / MonoPan : 0.5f;
        }

        static bool SidesAreEqual(float[] interleaved, int channels)
        {
            for (int i = 0; i < interleaved.Length; i += channels)
                if (interleaved[i] != interleaved[i + 1]) return false;
            return true;
        }
    }
}
