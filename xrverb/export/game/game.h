/* The library's side of the Unity package and the Godot add-on. They send it the OSC messages that
 * they would send to a server, so both routes share the code that reads a scene. docs/osc.md has
 * the addresses. These carry what a server would read from disk or design:
 *
 *   /xrverb/bank            a blob: any bank
 *   /xrverb/room/bank       a blob: the bank of a room
 *   /xrverb/room/NAME/bank  a blob: a room's variants, from `bake_variants`
 *   /xrverb/clip            its name, channels, sample rate, and a blob of interleaved floats
 *
 * A process has one game. The two calls for sound belong to the audio thread, take no lock, and may
 * come at any time. The others belong to one other thread. */
#include "../c/shell.h"

XRVERB_API int xrverb_game_open(int sample_rate);
XRVERB_API void xrverb_game_close(void);

/* A message, or a bundle of messages, which takes effect in one block. */
XRVERB_API void xrverb_game_send(const char *packet, int size);

/* Takes the oldest refusal, as its address and the reason, and gives its length, or 0. */
XRVERB_API int xrverb_game_warning(char *text, int size);

/* Gives an input, from 1, the sum of the first two channels times `scale`. It is heard in the next
 * call of xrverb_game_render. */
XRVERB_API void xrverb_game_feed(int input, const float *samples, int frames, int channels,
                                 float scale);

/* Writes the ears to the first two channels, and zeros to the rest. */
XRVERB_API void xrverb_game_render(float *samples, int frames, int channels);

enum { GAME_SOURCES = 256, NAME_BYTES = 256, MOST_NUMBERS = 16 };

/* A message's arguments, sorted by type. `name` is the NAME of its address, or empty. */
typedef struct {
    const char *address, *verb, *texts[2], *blob;
    char name[NAME_BYTES];
    double numbers[MOST_NUMBERS], time_s;
    int number_count, text_count, blob_bytes;
} osc_message;

/* The first field of whatever is found by name. A free one has an empty name. */
typedef struct {
    uint32_t hash;
    char text[NAME_BYTES];
} game_name;

static inline int is_verb(const osc_message *m, const char *verb) { return !strcmp(m->verb, verb); }

/* osc.c */
void read_packet(const char *packet, int size, void (*take)(const osc_message *m));
void *find_named(void *table, size_t row_bytes, int rows, const char *name, int adds);
#define FIND(table, name, adds) find_named(table, sizeof *table, sizeof table / sizeof *table, name, adds)

/* inputs.c */
int start_audio(xrverb *e);
void stop_audio(void);

/* These give XRVERB_OK, or a code after `refuse`. */
int take_source(xrverb *e, const osc_message *m);
int take_clip(xrverb *e, const osc_message *m);
int take_listener(xrverb *e, const osc_message *m);
int take_bank(xrverb *e, const osc_message *m);
int take_room(xrverb *e, const osc_message *m);
int take_opening(xrverb *e, const osc_message *m);
int load_best_variants(xrverb *e);
void resume_inputs(xrverb *e);
void forget_sources(void);
void forget_level(void);
