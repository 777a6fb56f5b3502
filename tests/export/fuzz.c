/* Loads damaged banks and makes random calls, while another thread renders what gets through.
 *
 *     fuzz SEED ROUNDS BANK...     prints how many banks were loaded and refused
 */
#include <math.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "generated.h"
#include "xrverb.h"

enum { SOURCES = 4, FRAMES = 200, MOST_BYTES = 1 << 23 };

static xrverb *engine;
static float noise[4096];
static int is_over;

static uint64_t below(uint64_t *state, uint64_t limit) {
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return (*state >> 20) % limit;
}

/* Counts and offsets look like small whole numbers. Half of the damage goes to those. */
static size_t pick_word(uint64_t *r, const char *bytes, size_t size) {
    size_t at, way = below(r, 4);
    for (int tries = 0; tries < 10000; tries++) {
        at = sizeof(bank) + 8 * below(r, (size - sizeof(bank)) / 8);
        uint64_t word = *(const uint64_t *)(bytes + at);
        if (way == 0 || (way == 1 ? at < 3000 && word : word && word < 1 << 26)) break;
    }
    return at;
}

static void damage(uint64_t *r, char *bytes, size_t size) {
    static const int64_t integers[] = {0, 1, -1, 3, 8, 64, 255, 1 << 20, INT32_MAX, INT32_MIN,
                                       1LL << 32, 1LL << 61, INT64_MAX, INT64_MIN};
    static const double doubles[] = {NAN, INFINITY, -1, 1e-300, 1e-3, 0.1, 1e4, 1e11, -1e11, 1e300};
    char *place = bytes + pick_word(r, bytes, size);
    uint64_t *word = (uint64_t *)place, step = 1u << below(r, 13);
    switch (below(r, 7)) {
    case 0: *word = integers[below(r, 14)]; break;
    case 1: *word += below(r, 2) ? step : -step; break;
    case 2: *word = below(r, 2) ? *word * 2 : *word / 2; break;
    case 3: *word = *(uint64_t *)(bytes + pick_word(r, bytes, size)); break;
    case 4: *(double *)place = doubles[below(r, 10)]; break;
    case 5: ((int32_t *)place)[below(r, 2)] = integers[below(r, 10)]; break;
    default: place[below(r, 8)] ^= 1 << below(r, 8);
    }
}

/* So that the damage gets past the checksum. */
static void seal(char *bytes, size_t size) {
    uint64_t low = 1, high = 0;
    for (size_t at = sizeof(bank); at < size; at++) low += (unsigned char)bytes[at], high += low;
    ((bank *)bytes)->size_bytes = size;
    ((bank *)bytes)->checksum = high % 65521 << 16 | low % 65521;
}

static void call_at_random(uint64_t *r, int *sources, int *clips) {
    static const char *const names[] = {"", "hall", "study", "door", "attic"};
    static const double values[] = {0, 0.5, 1, 1, 3, -1, 1e6, NAN};
    static const int rates[] = {48000, 8000, 44100, 192000, 0};
    int *source = &sources[below(r, SOURCES)], *clip = &clips[below(r, 2)];
    double pose[7] = {below(r, 140) / 10.0, below(r, 60) / 10.0, 1.5, 1, 0, 0, below(r, 3)};
    double value = values[below(r, 8)];
    const char *name = names[below(r, 5)];
    switch (below(r, 22)) {
    case 0: xrverb_remove_source(engine, *source), *source = xrverb_add_source(engine, pose);
    case 1: xrverb_play_input(engine, *source, below(r, 2)); break;
    case 2:
        xrverb_remove_clip(engine, *clip);
        *clip = xrverb_add_clip(engine, noise, below(r, 200), below(r, 18), rates[below(r, 5)]);
    case 3: xrverb_play(engine, *source, *clip, below(r, 2), value / 1000); break;
    case 4: xrverb_send_audio(engine, *source, noise, below(r, 4096), rates[below(r, 5)]); break;
    case 5: xrverb_stop(engine, below(r, 1 << 17)), xrverb_is_playing(engine, *source); break;
    case 6: xrverb_set(engine, *source, SETTINGS[below(r, SETTING_COUNT)].name, value); break;
    case 7: xrverb_move_room(engine, name, (double[]){value, 0, 0}, below(r, 2) * 90); break;
    case 8: xrverb_move(engine, XRVERB_LISTENER, pose, value); break;
    case 9: xrverb_set_open(engine, name, value); break;
    case 10: xrverb_move_opening(engine, name, pose, value, 2); break;
    case 11: (below(r, 2) ? xrverb_remove_room : xrverb_remove_opening)(engine, name); break;
    case 12: xrverb_set_directivity(engine, *source, values + below(r, 7), below(r, 3)); break;
    case 13: xrverb_set_opening(engine, name, "hall", names[below(r, 5)], pose, 1, value, 1); break;
    case 14: xrverb_set_transmission(engine, name, value); break;
    default: xrverb_move(engine, *source, pose, 0);
    }
}

static void render(void) {
    float *out = malloc(2 * FRAMES * sizeof *out);
    xrverb_render(engine, noise, 2, out, FRAMES);
    for (int n = 0; n < 2 * FRAMES; n++)
        if (!(fabsf(out[n]) < 0.9f)) puts("the output is not limited"), exit(1);
    free(out);
}

static void *keep_rendering(void *unused) {
    while (!__atomic_load_n(&is_over, __ATOMIC_ACQUIRE)) render();
    return unused;
}

static void *keep_calling(void *seed) {
    uint64_t r = (uintptr_t)seed;
    int sources[SOURCES] = {0}, clips[2] = {0};
    for (int k = 0; k < 2000; k++) call_at_random(&r, sources, clips);
    return NULL;
}

int main(int count, char **words) {
    uint64_t r = atoi(words[1]);
    int loaded = 0, refused = 0, sources[SOURCES] = {0}, clips[2] = {0};
    for (int n = 0; n < 4096; n++) noise[n] = below(&r, 2001) / 1e4 - 0.1;
    if (xrverb_open(&engine, 48000, 3 * SOURCES, 2)) return 2;
    char *whole = malloc(MOST_BYTES);
    for (int round = 0; round < atoi(words[2]); round++) {
        FILE *file = fopen(words[3 + below(&r, count - 3)], "rb");
        size_t size = fread(whole, 1, MOST_BYTES, file);
        fclose(file);
        for (int hits = below(&r, 4); hits; hits--) damage(&r, whole, size);
        size = below(&r, 20) ? size : below(&r, size);
        if (size >= sizeof(bank)) seal(whole, size);
        char *bytes = memcpy(malloc(size + 1), whole, size); /* a read past its end is then seen */
        int result = xrverb_load(engine, "fuzz", bytes, size);
        if (!below(&r, 4)) xrverb_set_room(engine, below(&r, 2) ? "study" : "attic", bytes, size);
        free(bytes);
        loaded += result == XRVERB_OK, refused += result == XRVERB_DAMAGED;
        for (int block = 0; block < (result ? 0 : 10); block++) {
            for (int k = 0; k < 2; k++) call_at_random(&r, sources, clips);
            render();
        }
    }
    pthread_t renderer, callers[2];
    pthread_create(&renderer, NULL, keep_rendering, NULL);
    for (uintptr_t k = 0; k < 2; k++) pthread_create(&callers[k], NULL, keep_calling, (void *)k);
    for (int k = 0; k < 2; k++) pthread_join(callers[k], NULL);
    __atomic_store_n(&is_over, 1, __ATOMIC_RELEASE);
    pthread_join(renderer, NULL);
    xrverb_close(engine);
    free(whole);
    printf("%d %d\n", loaded, refused);
    return 0;
}
