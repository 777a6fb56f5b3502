namespace Xrverb
{
    /// <summary>A pose in xrverb's axes: x front, y left, z up.</summary>
    struct Pose
    {
        float x, y, z, qw, qx, qy, qz;

        /// <summary>For how many frames the body has had this pose.</summary>
        public long StillFrames;

        /// <summary>
        /// From Unity's axes: x right, y up, z front. That is a reflection, so a rotation's axis
        /// changes sign as well as order.
        /// </summary>
        public static Pose FromUnity(float x, float y, float z, float qx, float qy, float qz, float qw) =>
            new Pose { x = z, y = -x, z = y, qw = qw, qx = -qz, qy = qx, qz = -qy };

        public Pose Unturned => new Pose { x = x, y = y, z = z, qw = 1 };

        public bool SameAs(Pose other) =>
            x == other.x && y == other.y && z == other.z &&
            qw == other.qw && qx == other.qx && qy == other.qy && qz == other.qz;

        public void Send(Link link, string address) =>
            link.Message(address, ",fffffff").Float(x).Float(y).Float(z).Float(qw).Float(qx).Float(qy).Float(qz);
    }
}
