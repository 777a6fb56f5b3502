using System;
using UnityEngine;

namespace Xrverb
{
    /// <summary>What rooms and openings share. In a level they stand upright. They ignore their object's scale.</summary>
    public abstract class LevelPart : MonoBehaviour
    {
        internal string Id, Prefix;
        internal bool Announced;

        /// <summary>Clockwise from above, as Unity counts it.</summary>
        internal float YawDeg
        {
            get
            {
                Vector3 forward = transform.rotation * new Vector3(0, 0, 1);
                return (float)(Math.Atan2(forward.x, forward.z) * 180 / Math.PI);
            }
        }

        internal Quaternion Heading => Quaternion.Euler(0, YawDeg, 0);

        internal void TakeName(string kind)
        {
            Id = Session.NewName(name);
            Prefix = $"/xrverb/{kind}/{Id}/";
        }

        /// <summary>True if the server had been told of it.</summary>
        internal bool Forget()
        {
            bool was = Announced;
            Announced = false;
            return was;
        }

        internal OscWriter SendPlace(Link link, string typeTags, Vector3 point) =>
            link.Message(Prefix + "pose", typeTags).Float(point.z).Float(-point.x).Float(point.y);

        internal void DrawBox(Vector3 center, Vector3 size, Color color, float fill)
        {
            Gizmos.matrix = Matrix4x4.TRS(transform.position, Heading, Vector3.one);
            Gizmos.color = color;
            Gizmos.DrawWireCube(center, size);
            if (fill <= 0) return;
            Gizmos.color = new Color(color.r, color.g, color.b, fill);
            Gizmos.DrawCube(center, size);
        }
    }
}
