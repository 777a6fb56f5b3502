using UnityEngine;

namespace Xrverb.Samples
{
    /// <summary>Walks to the hall and back, and slides the door open on the way. It makes the drum's sound.</summary>
    public sealed class Tour : MonoBehaviour
    {
        public XrverbOpening door;
        public Transform leaf;
        public AudioSource drum;
        public float secondsPerTour = 30;

        float startSeconds;

        void Start()
        {
            startSeconds = Time.time;
            const int rate = 48000;
            var noise = new System.Random(1);
            var beat = new float[rate];
            for (int i = 0; i < rate; i++)
            {
                float skin = Mathf.Sin(2 * Mathf.PI * 180 * i / rate), snare = 2 * (float)noise.NextDouble() - 1;
                beat[i] = 0.45f * (skin + snare) * Mathf.Exp(-25f * i / rate);
            }
            drum.clip = AudioClip.Create("Drum", rate, 1, rate, false);
            drum.clip.SetData(beat, 0);
            drum.loop = true;
            drum.Play();
        }

        void Update()
        {
            float along = 6 - 7 * Mathf.Cos(2 * Mathf.PI * (Time.time - startSeconds) / secondsPerTour);
            transform.localPosition = new Vector3(0, 1.6f, along);
            door.open = Mathf.Clamp01(2.5f - Mathf.Abs(along - door.transform.position.z));
            leaf.localPosition = new Vector3(door.open * door.size.x, 0, 0.1f);
        }
    }
}
