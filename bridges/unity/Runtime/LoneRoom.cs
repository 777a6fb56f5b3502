using System.Collections.Generic;
using UnityEngine;

namespace Xrverb
{
    /// <summary>
    /// For a scene whose rooms nothing joins, where walls would seal them all. The room around the listener
    /// is sent as the server's one room, with every source in it, and poses are sent in its axes.
    /// </summary>
    sealed class LoneRoom
    {
        const string Prefix = "/xrverb/room/";
        const float DoorwayM = 0.25f; // A listener on the threshold does not flit between rooms.

        XrverbRoom room;
        bool ownsRoom; // Until we send a room, the server keeps that of its scene file.
        string file;

        public Vector3 Corner { get; private set; }
        public Quaternion ToRoom { get; private set; } = Quaternion.identity;

        public void Send(Link link, List<XrverbRoom> rooms, Vector3 ears, bool repeat, bool newServer)
        {
            XrverbRoom around = null;
            foreach (XrverbRoom each in rooms)
                if (each.Contains(ears, each.transform.rotation, each == room ? DoorwayM : 0) &&
                    (around == null || each.Volume < around.Volume)) around = each;

            // A destroyed room compares equal to null, so compare references.
            bool moved = !ReferenceEquals(around, room);
            room = around;
            if (room == null)
            {
                // Outdoors the last room's axes stay, which spares every source a jump.
                if (ownsRoom && (moved || repeat)) link.Message(Prefix + "clear");
                return;
            }
            // Sizes and surfaces would otherwise be edits to a fitted room.
            if (!ownsRoom || newServer || room.file != file) link.Message(Prefix + "clear");
            ownsRoom = true;
            file = room.file;
            Corner = room.CornerAt(room.transform.rotation);
            ToRoom = Quaternion.Inverse(room.transform.rotation);
            if (moved || repeat || room.IsRedesigned) room.SendDesign(link, Prefix, true);
        }

        public void SendRemoval(Link link)
        {
            if (ownsRoom) link.Message(Prefix + "clear");
            room = null;
            ownsRoom = false;
            Corner = Vector3.zero;
            ToRoom = Quaternion.identity;
        }
    }
}
