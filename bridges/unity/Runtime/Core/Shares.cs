using System;
using System.Globalization;
using System.Linq;

namespace Xrverb
{
    /// <summary>A setting that is typed as a name, one number from 0 to 1, or one for each octave.</summary>
    static class Shares
    {
        static readonly char[] Separators = { ' ', ',' };

        public static void Send(Link link, string address, string typed)
        {
            typed = typed ?? "";
            float[] shares = typed.Split(Separators, StringSplitOptions.RemoveEmptyEntries).Select(Number).ToArray();
            // Over 1, it may be "0,3" with a decimal comma: as text, the server quotes it in its refusal.
            if (shares.Length == 0 || !shares.All(share => share <= 1))
            {
                link.Message(address, ",s").Text(typed);
                return;
            }
            OscWriter message = link.Message(address, "," + new string('f', shares.Length));
            foreach (float share in shares) message.Float(share);
        }

        static float Number(string word) =>
            float.TryParse(word, NumberStyles.Float, CultureInfo.InvariantCulture, out float value) ? value : float.NaN;
    }
}
