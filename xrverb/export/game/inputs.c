/* The audio thread's side. The mixer calls sources and the output in an order of its own, so each
 * input waits in a ring: for no time if its source is called first, and else for one block. */
#include "game.h"

enum { RING_FRAMES = 1 << 14, SEGMENT_FRAMES = 256 };

typedef struct {
    unsigned written, read; /* both wrap */
    float samples[RING_FRAMES];
} input_ring;

static input_ring *rings;
static xrverb *playing;
static int callers, inputs_used;

#define LOAD(variable) __atomic_load_n(&(variable), __ATOMIC_SEQ_CST)
#define STORE(variable, value) __atomic_store_n(&(variable), value, __ATOMIC_SEQ_CST)

/* The engine, or null. It stays open until `end_call`. */
UPDATES_ATOMICALLY static xrverb *begin_call(void) {
    __atomic_add_fetch(&callers, 1, __ATOMIC_SEQ_CST);
    return LOAD(playing);
}

UPDATES_ATOMICALLY static void end_call(void) { __atomic_sub_fetch(&callers, 1, __ATOMIC_SEQ_CST); }

int start_audio(xrverb *e) {
    if (!(rings = calloc(GAME_SOURCES, sizeof *rings))) return XRVERB_NO_MEMORY;
    inputs_used = 0;
    STORE(playing, e);
    return XRVERB_OK;
}

void stop_audio(void) {
    STORE(playing, NULL);
    while (LOAD(callers)) {} /* for at most one block's rendering */
    free(rings);
    rings = NULL;
}

void xrverb_game_feed(int input, const float *samples, int frames, int channels, float scale) {
    if (input < 1 || input > GAME_SOURCES || !samples || frames < 1 || channels < 1) return;
    if (begin_call()) {
        input_ring *ring = &rings[input - 1];
        unsigned at = ring->written;
        if (at - LOAD(ring->read) + frames <= RING_FRAMES) {
            for (int n = 0; n < frames; n++, samples += channels)
                ring->samples[at++ % RING_FRAMES] = scale * (samples[0] + samples[channels > 1]);
            STORE(ring->written, at);
        }
        if (input > LOAD(inputs_used)) STORE(inputs_used, input);
    }
    end_call();
}

/* Sound that has piled up while the output was paused would stay as a delay. */
static void drop_backlog(input_ring *ring, unsigned frames) {
    unsigned written = LOAD(ring->written);
    if (written - ring->read > 2 * frames) STORE(ring->read, written - frames);
}

static void read_column(input_ring *ring, float *column, int step, unsigned frames) {
    unsigned at = ring->read, held = LOAD(ring->written) - at;
    for (unsigned n = 0; n < frames; n++)
        column[n * step] = n < held ? ring->samples[at++ % RING_FRAMES] : 0;
    STORE(ring->read, at);
}

void xrverb_game_render(float *samples, int frames, int channels) {
    static float dry[SEGMENT_FRAMES * GAME_SOURCES], ears[SEGMENT_FRAMES * 2];
    if (!samples || frames < 1 || channels < 1) return;
    __builtin_memset(samples, 0, sizeof *samples * frames * channels);
    xrverb *e = begin_call();
    int inputs = e ? LOAD(inputs_used) : 0;
    for (int k = 0; k < inputs; k++) drop_backlog(&rings[k], frames);
    for (int first = 0; e && first < frames; first += SEGMENT_FRAMES) {
        int count = frames - first < SEGMENT_FRAMES ? frames - first : SEGMENT_FRAMES;
        for (int k = 0; k < inputs; k++) read_column(&rings[k], dry + k, inputs, count);
        xrverb_render(e, dry, inputs, ears, count);
        for (int n = 0; n < count; n++, samples += channels) {
            samples[0] = ears[2 * n];
            if (channels > 1) samples[1] = ears[2 * n + 1];
            else samples[0] = (samples[0] + ears[2 * n + 1]) / 2;
        }
    }
    end_call();
}
