using System;
using UnityEngine;

namespace Xrverb
{
    /// <summary>Plays the library's two ears as the Audio Source on its object.</summary>
    [AddComponentMenu("")]
    sealed class EngineOutput : MonoBehaviour
    {
        internal volatile bool Paused;

        // On the audio thread.
        void OnAudioFilterRead(float[] data, int channels)
        {
            if (Paused) Array.Clear(data, 0, data.Length);
            else Native.xrverb_game_render(data, data.Length / channels, channels);
        }
    }
}
