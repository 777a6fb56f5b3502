using System;
using System.Collections.Generic;
using System.Linq;
using System.Runtime.CompilerServices;
using System.Text;
using UnityEngine;

[assembly: InternalsVisibleTo("Xrverb.Editor")]

namespace Xrverb
{
    /// <summary>The baked rooms that the Engine route plays. Each is a resource, named by a hash of its description.</summary>
    static class Banks
    {
        /// <summary>In the editor, bakes those that have no bank yet.</summary>
        public static Action<IEnumerable<XrverbRoom>> Baker;

        /// <summary>FNV-1a, of 64 bits.</summary>
        public static string NameOf(string description) => Encoding.UTF8.GetBytes(description)
            .Aggregate(14695981039346656037UL, (hash, next) => unchecked((hash ^ next) * 1099511628211UL)).ToString("x16");

        public static byte[] Load(string name)
        {
            var asset = Resources.Load<TextAsset>("xrverb/" + name);
            return asset == null ? null : asset.bytes;
        }

        /// <summary>A room has two banks: as part of a level, and as the one room.</summary>
        public static byte[] Find(XrverbRoom room, bool isAlone)
        {
            string name = NameOf(room.Description) + (isAlone ? "-alone" : "");
            byte[] bank = Load(name);
            if (bank == null && Baker != null)
            {
                Baker(Session.Level.Rooms);
                bank = Load(name);
            }
            if (bank == null)
                Debug.LogWarning($"xrverb: {room.name} has not been baked with this size and these surfaces. " +
                    "Place such a room in a scene or a prefab, and build again.", room);
            return bank;
        }
    }
}
