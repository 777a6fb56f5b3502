/* libxrverb: binaural rendering of sources in rooms, for use inside a game.
 *
 * Units   Metres and seconds. x is front, y is left and z is up. Full scale is 1.
 * Threads One thread at a time calls xrverb_render, which takes no lock and allocates nothing.
 *         Every other call may come from any thread meanwhile, except xrverb_close. Those take a
 *         lock and may allocate. What they ask for begins with the next block, and fades.
 * Errors  A result below zero is one of the codes below, and then the call has changed nothing.
 * Memory  The library copies all that it is given.
 */
#ifndef XRVERB_H
#define XRVERB_H

#include <stddef.h>

#ifndef XRVERB_API
#define XRVERB_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

typedef struct xrverb xrverb;

enum {
    XRVERB_OK = 0,
    XRVERB_BAD_VALUE = -1,   /* a null pointer, or a number that is out of range */
    XRVERB_NOT_FOUND = -2,   /* no such source, clip, setting, room or opening */
    XRVERB_TOO_MANY = -3,    /* sources, streams, clips, rooms or openings */
    XRVERB_QUEUE_FULL = -4,  /* nothing has been rendered for a while; try again later */
    XRVERB_NO_MEMORY = -5,
    XRVERB_BAD_RATE = -6,    /* the engine runs at 44100 or 48000 Hz */
    XRVERB_DAMAGED = -7,     /* the bytes are not a whole bank */
    XRVERB_OTHER_BUILD = -8  /* the bank was baked for another build of the library */
};

/* What a code means, in English. */
XRVERB_API const char *xrverb_error_text(int code);

/* The same for the engine's last failed call, with the name of the file or thing at fault. The
 * next failure overwrites it. */
XRVERB_API const char *xrverb_last_error(xrverb *engine);

/* ---- The engine ---- */

/* It starts in a free field, with the default head, and the listener at the origin.
 * `most_sources` is 1 to 4096. `most_streams` of them may use xrverb_send_audio at once. */
XRVERB_API int xrverb_open(xrverb **engine, int sample_rate, int most_sources, int most_streams);

/* No other call may be running. */
XRVERB_API void xrverb_close(xrverb *engine);

/* Writes `frames` pairs of left and right to `out`, limited to -1 dBFS. The limiter delays them by
 * 1 ms. `input` is interleaved sound for xrverb_play_input, or NULL with 0 channels. It must not
 * overlap `out`. Any number of frames will do; multiples of 256 cost least. */
XRVERB_API int xrverb_render(xrverb *engine, const float *input, int input_channels, float *out,
                             int frames);

/* All calls between these two, from any thread, take effect in the same block. Pairs may nest. */
XRVERB_API int xrverb_begin(xrverb *engine);
XRVERB_API int xrverb_commit(xrverb *engine);

/* ---- Rooms and heads ----
 *
 * A room's size, materials and model are designed into filters by `xrverb export`, and so, unlike
 * over OSC, cannot be given here. To change them in a game, bake a bank for each state, and switch
 * with xrverb_set_room or xrverb_load. Both cross-fade. A room keeps the absorption of the walls
 * that it was baked with, so bake it with its wide openings. */

/* Loads the bytes of a .xrbank file from `xrverb export`, and plays through what it holds. A head
 * replaces the head. A room or a scene replaces all rooms and openings, and a scene also sets the
 * air, and the head if it names one. `name` is for xrverb_last_error. It takes milliseconds. */
XRVERB_API int xrverb_load(xrverb *engine, const char *name, const void *bytes, size_t size);

/* Adds a room to the level, or gives one another design. That is the [[room]] of the same name in
 * a scene's bank, or else its first. A new room stands where it was baked. At most 256. */
XRVERB_API int xrverb_set_room(xrverb *engine, const char *room, const void *bytes, size_t size);

/* Back to a free field. */
XRVERB_API int xrverb_clear_rooms(xrverb *engine);

/* Puts a room's corner at x y z, and turns it to the left about that corner. The one room of a
 * .xrroom file, or of a scene's [room], has the name "". */
XRVERB_API int xrverb_move_room(xrverb *engine, const char *room, const double corner[3],
                                double yaw_deg);

/* Has a room's walls pass sound that is so many dB down, or none with INFINITY. */
XRVERB_API int xrverb_set_transmission(xrverb *engine, const char *room, double loss_db);

/* Adds an opening, or changes one. With NULL or "" as `other_room`, it leads outdoors. The rest is
 * as for the next two calls. At most 512. */
XRVERB_API int xrverb_set_opening(xrverb *engine, const char *opening, const char *room,
                                  const char *other_room, const double centre[3], double width,
                                  double height, double open);

/* Opens a door (1), shuts it (0), or leaves it in between. */
XRVERB_API int xrverb_set_open(xrverb *engine, const char *opening, double open);

/* Puts an opening's centre on a wall of its rooms. Its width and height are 0.05 to 1000. */
XRVERB_API int xrverb_move_opening(xrverb *engine, const char *opening, const double centre[3],
                                   double width, double height);

/* Each takes one out of the level. A room takes its openings with it. */
XRVERB_API int xrverb_remove_room(xrverb *engine, const char *room);
XRVERB_API int xrverb_remove_opening(xrverb *engine, const char *opening);

/* Whether the air absorbs the treble along each path. It does at first. */
XRVERB_API int xrverb_set_air(xrverb *engine, int absorbs);
/* Among more than 16 sources, the reflections of those that are masked are merged, unless this is
   on. It is off at first. A scene's bank sets it. */
XRVERB_API int xrverb_set_full_detail(xrverb *engine, int is_full);

/* ---- The listener and sources ---- */

/* A pose is x y z qw qx qy qz. The quaternion takes the body's axes to the world's. */
#define XRVERB_LISTENER 0

/* Gives a source, which is above zero. It is silent until it is told to play. */
XRVERB_API int xrverb_add_source(xrverb *engine, const double pose[7]);

/* Its sound fades, and the room's tail rings on. */
XRVERB_API int xrverb_remove_source(xrverb *engine, int source);

/* Moves a source, or XRVERB_LISTENER. Call it once a frame: the engine tracks the motion between
 * calls. `time_s` is when the pose held, on any steady clock, or 0 if that is not known. Poses are
 * refused once the queue is half full, which leaves room for other calls. */
XRVERB_API int xrverb_move(xrverb *engine, int body, const double pose[7], double time_s);

/* Makes the listener's present heading the front, for this pose and every later one. */
XRVERB_API int xrverb_recenter(xrverb *engine);

/* setting        default  range    meaning
 * "gain"         1        0 to 1e6 linear
 * "mute"         0        0 or 1
 * "occlusion"    0        0 to 1   0 is in plain view
 * "direct"       1        0 or 1   0 mutes the line of sight
 * "doppler"      1        0 to 1   how much a source's motion bends its pitch
 * "near"         0        metres   it is no louder inside this distance
 * "far"          0        metres   it is silent beyond this, its room included; 0 is no limit
 * "rolloff"      1        0 to 4   the power of distance by which it falls
 * "radius"       0        metres   it widens as the listener nears, and surrounds one inside it
 * "reverb"       1        0 to 16  the linear gain of all but its direct sound
 * "head_locked"  0        0 or 1   its next sound, mono or stereo, goes straight to the ears
 * "ambisonic"    0        0 or 1   its next clip is an AmbiX bed, fixed in the world
 */
XRVERB_API int xrverb_set(xrverb *engine, int source, const char *setting, double value);

/* A source's gain at an angle from its front is |1 - k + k cos(angle)|: 0 is omnidirectional, 0.5 a
 * cardioid and 1 a figure of eight. Give 1 to 8 of k, for the octaves from 125 Hz; the last holds
 * for the rest. Each is rounded to 0.01. XRVERB_VOICE in place of k is a talker's pattern. */
#define XRVERB_VOICE (-1.0)
XRVERB_API int xrverb_set_directivity(xrverb *engine, int source, const double *k, int count);

/* ---- What a source plays: one thing at a time, and the one before fades out ---- */

/* Gives a clip, which is above zero. The samples are interleaved, at 8000 to 192000 Hz. A source
 * at a point plays the first channel. Resampling takes time, so do this while a level loads. */
XRVERB_API int xrverb_add_clip(xrverb *engine, const float *samples, int frames, int channels,
                               int sample_rate);

/* Sources that are playing it go on. Its memory is freed after the last. */
XRVERB_API int xrverb_remove_clip(xrverb *engine, int clip);

/* Plays from `start_s` into the clip. A time below zero is a wait. */
XRVERB_API int xrverb_play(xrverb *engine, int source, int clip, int loop, double start_s);

/* Plays a channel of xrverb_render's `input`, from 0 to below `most_sources`, with no buffer. */
XRVERB_API int xrverb_play_input(xrverb *engine, int source, int channel);

/* Plays mono sound that is made on another thread or clock, such as voice chat: 1 to 8192 frames a
 * call, at 8000 to 192000 Hz. A jitter buffer resamples it and conceals gaps. The stream ends two
 * seconds after its last call. */
XRVERB_API int xrverb_send_audio(xrverb *engine, int source, const float *samples, int frames,
                                 int sample_rate);

XRVERB_API int xrverb_stop(xrverb *engine, int source);

/* 1 until the source is stopped or its clip or stream has ended, and then 0. */
XRVERB_API int xrverb_is_playing(xrverb *engine, int source);

#ifdef __cplusplus
}
#endif
#endif
