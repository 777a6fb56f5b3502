using UnityEngine;
using UnityEngine.Audio;

namespace Xrverb
{
    /// <summary>The ears. Put it on the camera. Of several, the one enabled last is heard.</summary>
    [AddComponentMenu("Audio/xrverb Listener")]
    [DisallowMultipleComponent]
    [DefaultExecutionOrder(10000)] // After whatever moves the camera in LateUpdate.
    public sealed class XrverbListener : MonoBehaviour
    {
        public enum Route { Server, Engine }

        [Tooltip("Engine plays through Unity's own mixer, and needs the package from `xrverb export unity`.")]
        public Route route;

        [Tooltip("Where the Engine route's sound goes. With none, straight to the Audio Listener.")]
        public AudioMixerGroup output;

        [Tooltip("Where `xrverb serve` runs.")]
        [Delayed] public string host = "127.0.0.1";

        [Tooltip("The server's --port.")]
        [Delayed] public int port = 9870;

        /// <summary>Whether the server answers, or the library has started.</summary>
        public bool Connected => Session.Link != null && Session.Link.Connected;

        /// <summary>The share of its time that the server spends rendering. Near 1 it drops out.</summary>
        public float Load => Connected ? Session.Link.Load : 0;

        /// <summary>Makes the present heading the front, as for a head tracker that has drifted.</summary>
        public void Recenter() => Session.RecenterWanted = true;

        void OnEnable() => Session.Listeners.Add(this);

        void LateUpdate() => Session.Update(this);

        void OnDisable()
        {
            Session.Listeners.Remove(this);
            Session.CloseIfUnused();
        }
    }
}
