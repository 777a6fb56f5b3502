/* What the shell's files share. The shell checks arguments, owns memory and writes commands.
 * It includes no header of the C library, since there is none for Android without its NDK. */
#include <stdint.h>

#ifdef _WIN32
#define XRVERB_API __declspec(dllexport)
#else
#define XRVERB_API __attribute__((visibility("default")))
#endif

/* For Android, zig makes an atomic update a call to a helper that no system library has. */
#ifdef __ANDROID__
#define UPDATES_ATOMICALLY __attribute__((noinline, target("no-outline-atomics")))
#else
#define UPDATES_ATOMICALLY
#endif

#include "generated.h"
#include "xrverb.h"

void *calloc(size_t count, size_t size);
void free(void *memory);
void *memcpy(void *target, const void *source, size_t size);
int memcmp(const void *first, const void *second, size_t size);
int strcmp(const char *first, const char *second);
size_t strlen(const char *text);

#define ADDRESS(pointer) ((int64_t)(uintptr_t)(pointer))
#define COMMAND_QUEUE_BYTES (1 << 20)
#define REPORT_QUEUE_BYTES (1 << 16)

/* A source or a clip is known to callers by a handle: its id, under a count of the id's uses. */
#define ID_BITS 15
#define ID_OF(handle) ((handle) & ((1 << ID_BITS) - 1))

typedef struct {
    enum { UNUSED, PRESENT, LEAVING } state;
    int handle, playing, muted, stream_rate;
    int64_t generation, removal, sound, sequence;
    double gain;
} source_slot;

typedef struct {
    void *memory;
    int handle, is_clip;
} asset_slot;

struct xrverb {
    void *arena;
    int64_t (*render)(int64_t, int64_t, int64_t, int64_t, int64_t, int64_t, int64_t);
    queue *commands, *reports;
    int rate, most_sources, most_streams;
    /* The rest is under the lock. */
    int locked, open_batches, head, sdn_lines;
    int64_t count, pending_bytes, sdn_ring_floats;
    /* By their ids, each with the command that last set it. Room 0 is the one with no name. */
    part rooms[1 + MOST_ROOMS], openings[1 + MOST_OPENINGS];
    source_slot *sources;
    asset_slot assets[MOST_ASSETS];
    _Alignas(8) char pending[COMMAND_QUEUE_BYTES], taken[REPORT_QUEUE_BYTES];
    char error[512];
};

/* engine.c. A public call runs between `enter` and `leave`, which gives its result back. */
void enter(xrverb *e);
int leave(xrverb *e, int result);
int fail(xrverb *e, int code, const char *name);
int refuse(xrverb *e, int code, const char *name);
int reserve(xrverb *e, int64_t messages, int64_t payload_bytes);
void post(xrverb *e, message command, const void *payload, int payload_bytes);
int post_alone(xrverb *e, message command);
int next_handle(int handle, int id);
int is_within(const double *values, int count, double limit);

/* assets.c */
void *allocate(int64_t size_bytes);
void release(void *memory);
int unused_assets(xrverb *e, int wanted);
int store_asset(xrverb *e, int kind, void *memory);
void discard_asset(xrverb *e, int asset);
const sinc *sinc_for(const xrverb *e, int from_rate);
int find_clip(xrverb *e, int clip);

/* sources.c */
int play_channel(xrverb *e, int source, int channel, int flags);

/* banks.c */
const part *built_in(int rate, int kind, int index);
int load_default_head(xrverb *e);

/* rooms.c */
enum { ROOM_SIZE = 4, PASSED_ENERGY = 7 }; /* values of SET_ROOM */
enum { OPENING_SIZE = 3, OPEN_SHARE = 5 }; /* of SET_OPENING */
enum { LEVEL_REMOVALS = 2 * (1 + MOST_ROOMS) + MOST_OPENINGS };
void remove_level(xrverb *e); /* posts at most LEVEL_REMOVALS commands */
part *find_room(xrverb *e, const char *name);
int place_room(xrverb *e, const char *name, const message *baked, void **asset);
