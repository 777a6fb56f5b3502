using System.Runtime.InteropServices;

namespace Xrverb
{
    /// <summary>
    /// The library's calls for games. They take only numbers and arrays of numbers, which are pinned and not
    /// copied, and they never call back. So IL2CPP needs nothing special, and the audio thread allocates nothing.
    /// </summary>
    static class Native
    {
        const string Library = "xrverb";

        [DllImport(Library)] public static extern int xrverb_game_open(int sampleRate);
        [DllImport(Library)] public static extern void xrverb_game_close();
        [DllImport(Library)] public static extern void xrverb_game_send(byte[] packet, int size);
        [DllImport(Library)] public static extern int xrverb_game_warning([Out] byte[] text, int size);

        // On the audio thread.
        [DllImport(Library)] public static extern void xrverb_game_feed(int input, float[] samples, int frames, int channels, float scale);
        [DllImport(Library)] public static extern void xrverb_game_render([Out] float[] samples, int frames, int channels);
    }
}
