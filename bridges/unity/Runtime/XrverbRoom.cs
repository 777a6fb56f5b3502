using System;
using System.Linq;
using UnityEngine;

namespace Xrverb
{
    /// <summary>
    /// A box with this object at the middle of its floor. Where rooms overlap the smaller counts,
    /// and outside them all is a free field.
    /// </summary>
    [AddComponentMenu("Audio/xrverb Room")]
    [DisallowMultipleComponent]
    public sealed class XrverbRoom : LevelPart
    {
        public enum Model { Hybrid, Sdn, Fdn }

        [Tooltip("Width, height and depth in metres.")]
        public Vector3 size = new Vector3(6, 3, 8);
        public Model model;

        [Tooltip("A material, one absorption from 0 to 1, or one for each octave from 125 Hz.")]
        [Delayed] public string walls = "plasterboard";

        [Header("Surfaces that differ from the walls")]
        [Delayed] public string floor = "carpet";
        [Delayed] public string ceiling = "", front = "", back = "", left = "", right = "";

        [Header("Or a room from `xrverb fit`")]
        [Tooltip("A .xrroom file under the server's --sounds. Size still says where it is heard.")]
        [Delayed] public string file = "";

        [Header("Sound through the walls")]
        [Tooltip("Off, sound leaves only by openings.")]
        public bool transmits;
        [Tooltip("The level of what passes a wall.")]
        [Range(-80, 0)] public float transmissionDb = -30;

        static readonly Color GizmoColor = new Color(0.3f, 0.7f, 1, 1);

        (Vector3, Model, string, (string, string, string, string, string, string, string)) sentDesign;
        (Vector3, float, float) sentPlace;

        internal float Volume => size.x * size.y * size.z;

        internal bool IsRedesigned => !Design.Equals(sentDesign);

        /// <summary>All that its bank is baked from, a setting on each line.</summary>
        internal string Description =>
            FormattableString.Invariant($"size={size.z:0.###} {size.x:0.###} {size.y:0.###}\n") +
            string.Concat(Settings.Select(setting => $"{setting.Item1}={setting.Item2}\n"));

        (string, string)[] Settings => !string.IsNullOrEmpty(file) ? new[] { ("load", file) } : new[]
        {
            ("model", model.ToString().ToLowerInvariant()),
            ("floor", OrWalls(floor)), ("ceiling", OrWalls(ceiling)),
            ("front", OrWalls(front)), ("back", OrWalls(back)),
            ("left", OrWalls(left)), ("right", OrWalls(right)),
        };

        Vector3 Middle => new Vector3(0, size.y / 2, 0);

        (Vector3, Model, string, (string, string, string, string, string, string, string)) Design =>
            (size, model, file, (walls, floor, ceiling, front, back, left, right));

        /// <summary>The server places a room by its corner at the back, on the right, on the floor.</summary>
        internal Vector3 CornerAt(Quaternion turn) => transform.position + turn * new Vector3(size.x / 2, 0, -size.z / 2);

        internal bool Contains(Vector3 point, Quaternion turn, float marginM)
        {
            Vector3 p = Quaternion.Inverse(turn) * (point - transform.position) - Middle;
            return Math.Abs(p.x) <= size.x / 2 + marginM && Math.Abs(p.y) <= size.y / 2 + marginM &&
                Math.Abs(p.z) <= size.z / 2 + marginM;
        }

        /// <summary>As part of a level. True if it is new, or has changed.</summary>
        internal bool Send(Link link, bool repeat)
        {
            var place = (transform.position, YawDeg, transmits ? transmissionDb : float.NaN);
            bool redesigned = !Announced || IsRedesigned, changed = redesigned || !place.Equals(sentPlace);
            if (!changed && !repeat) return false;
            link.KeepTogether();
            // Sizes and surfaces would otherwise be edits to a fitted room.
            if (Announced && file != sentDesign.Item3) link.Message(Prefix + "remove");
            if (redesigned || repeat) SendDesign(link, Prefix, false);
            SendPlace(link, ",ffff", CornerAt(Heading)).Float(-YawDeg);
            if (transmits) link.Message(Prefix + "transmission_db", ",f").Float(transmissionDb);
            else link.Message(Prefix + "transmission_db");
            sentPlace = place;
            Announced = true;
            return changed;
        }

        internal void SendDesign(Link link, string prefix, bool isAlone)
        {
            sentDesign = Design;
            if (link is EngineLink)
            {
                byte[] bank = Banks.Find(this, isAlone);
                if (bank != null) link.Message(prefix + "bank", ",b").Blob(bank, bank.Length);
                return;
            }
            if (!isAlone || string.IsNullOrEmpty(file))
                link.Message(prefix + "size", ",fff").Float(size.z).Float(size.x).Float(size.y);
            foreach (var setting in Settings)
                if (setting.Item1 == "load")
                    link.Message(prefix + "load", ",sfff").Text(file).Float(size.z).Float(size.x).Float(size.y);
                else Shares.Send(link, prefix + setting.Item1, setting.Item2);
        }

        string OrWalls(string own) => string.IsNullOrWhiteSpace(own) ? walls : own;

        void OnEnable()
        {
            TakeName("room");
            Session.Level.Add(this);
        }

        void OnDisable() => Session.Level.Remove(this);

        void OnDrawGizmos() => DrawBox(Middle, size, GizmoColor, 0);

        void OnDrawGizmosSelected() => DrawBox(Middle, size, GizmoColor, 0.15f);
    }
}
