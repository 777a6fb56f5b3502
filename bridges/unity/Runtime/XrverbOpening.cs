using UnityEngine;

namespace Xrverb
{
    /// <summary>
    /// A door, window or arch, with this object at its centre and its Z axis through the wall.
    /// It joins the rooms on its two sides, or one room and the outdoors.
    /// </summary>
    [AddComponentMenu("Audio/xrverb Opening")]
    [DisallowMultipleComponent]
    public sealed class XrverbOpening : LevelPart
    {
        [Tooltip("Width and height in metres.")]
        public Vector2 size = new Vector2(1, 2.1f);

        [Tooltip("0 is shut, and lets through what a light door does. Animate it with the door.")]
        [Range(0, 1)] public float open = 1;

        const float ReachM = 0.3f; // The server takes a wall that is this near.
        static readonly Color GizmoColor = new Color(1, 0.6f, 0.2f, 1);

        (Vector3, float, Vector2) placed;
        string openAddress;
        float sentOpen;
        bool warned;

        internal void Send(Link link, bool repeat, bool roomsChanged)
        {
            var place = (transform.position, YawDeg, size);
            if (repeat || roomsChanged || !place.Equals(placed))
            {
                placed = place;
                SendFrame(link);
            }
            else if (Announced && open != sentOpen) link.Message(openAddress, ",f").Float(sentOpen = open);
        }

        void SendFrame(Link link)
        {
            Vector3 reach = Heading * new Vector3(0, 0, ReachM);
            XrverbRoom ahead = Session.Level.RoomAt(transform.position + reach);
            XrverbRoom behind = Session.Level.RoomAt(transform.position - reach);
            if (ahead == behind)
            {
                if (Forget()) link.Message(Prefix + "remove");
                if (!warned)
                    Debug.LogWarning($"xrverb: {name} is in no room's wall. Move it there, with its Z axis through the wall.", this);
                warned = true;
                return;
            }
            warned = false;
            link.KeepTogether();
            OscWriter between = link.Message(Prefix + "between", ahead == null || behind == null ? ",s" : ",ss");
            if (ahead != null) between.Text(ahead.Id);
            if (behind != null) between.Text(behind.Id);
            SendPlace(link, ",fff", transform.position);
            link.Message(Prefix + "size", ",ff").Float(size.x).Float(size.y);
            link.Message(openAddress, ",f").Float(sentOpen = open);
            Announced = true;
        }

        void OnEnable()
        {
            TakeName("opening");
            openAddress = Prefix + "open";
            placed = (Vector3.zero, float.NaN, size);
            Session.Level.Add(this);
        }

        void OnDisable() => Session.Level.Remove(this);

        // The box is as deep as the opening reaches, and the more solid the more it is shut.
        void OnDrawGizmos() =>
            DrawBox(Vector3.zero, new Vector3(size.x, size.y, 2 * ReachM), GizmoColor, 0.5f - 0.4f * open);
    }
}
