using System.Collections.Generic;
using UnityEngine;

namespace Xrverb
{
    /// <summary>The enabled rooms and openings, and what the server has been told of them.</summary>
    sealed class Level
    {
        readonly List<XrverbRoom> rooms = new List<XrverbRoom>();
        readonly List<XrverbOpening> openings = new List<XrverbOpening>();
        readonly List<string> removedRooms = new List<string>(), removedOpenings = new List<string>();
        bool isJoined; // There has been an opening, or a room that transmits.
        bool hasCleared;
        int turn;
        double repeatedS = double.NegativeInfinity;

        public IEnumerable<XrverbRoom> Rooms => rooms;

        public LoneRoom Lone { get; } = new LoneRoom();

        public void Add(XrverbRoom room) => rooms.Add(room);

        public void Add(XrverbOpening opening) => openings.Add(opening);

        public void Remove(XrverbRoom room)
        {
            rooms.Remove(room);
            if (room.Forget()) removedRooms.Add(room.Prefix);
        }

        public void Remove(XrverbOpening opening)
        {
            openings.Remove(opening);
            if (opening.Forget()) removedOpenings.Add(opening.Prefix);
        }

        /// <summary>The smallest room around a point, or null outdoors.</summary>
        public XrverbRoom RoomAt(Vector3 point)
        {
            XrverbRoom around = null;
            foreach (XrverbRoom room in rooms)
                if (room.Contains(point, room.Heading, 0) && (around == null || room.Volume < around.Volume)) around = room;
            return around;
        }

        /// <summary>Whether the openings, and not a ray, say what is heard between two points.</summary>
        public bool Separates(Vector3 a, Vector3 b) => isJoined && RoomAt(a) != RoomAt(b);

        /// <summary>Before the poses, whose axes it chooses.</summary>
        public void SendLoneRoom(Link link, Vector3 ears, bool repeat, bool newServer)
        {
            isJoined |= openings.Count > 0 || rooms.Exists(room => room.transmits);
            if (isJoined) Lone.SendRemoval(link);
            else Lone.Send(link, rooms, ears, repeat, newServer);
        }

        /// <summary>In an order in which no opening names a room that the server lacks.</summary>
        public void Send(Link link, double nowS, bool newServer)
        {
            if (!isJoined) return;
            if (newServer || !hasCleared) link.Message("/xrverb/room/clear");
            hasCleared = true;

            // The parts take turns to be repeated, at most one a frame, so that a large level is no burst.
            int parts = rooms.Count + openings.Count, repeated = -1;
            if (link.IsLossy && parts > 0 && nowS - repeatedS >= Session.RepeatPeriodS / parts)
            {
                repeatedS = nowS;
                repeated = turn = (turn + 1) % parts;
            }
            SendRemovals(link, removedOpenings);
            bool changed = removedRooms.Count > 0;
            for (int i = 0; i < rooms.Count; i++) changed |= rooms[i].Send(link, newServer || i == repeated);
            for (int i = 0; i < openings.Count; i++)
                openings[i].Send(link, newServer || rooms.Count + i == repeated, changed);
            SendRemovals(link, removedRooms);
        }

        public void SendRemoval(Link link)
        {
            foreach (XrverbOpening opening in openings)
                if (opening.Forget()) removedOpenings.Add(opening.Prefix);
            foreach (XrverbRoom room in rooms)
                if (room.Forget()) removedRooms.Add(room.Prefix);
            SendRemovals(link, removedOpenings);
            SendRemovals(link, removedRooms);
            Lone.SendRemoval(link);
            hasCleared = isJoined = false;
            repeatedS = double.NegativeInfinity;
        }

        static void SendRemovals(Link link, List<string> prefixes)
        {
            foreach (string prefix in prefixes) link.Message(prefix + "remove");
            prefixes.Clear();
        }
    }
}
