/* Writes six seconds of a plucked string that circles the listener in a room.
 *
 *     gcc example.c -o example -L. -lxrverb -lm -Wl,-rpath,'$ORIGIN'
 *     ./example out.wav [ROOM.xrbank]
 */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include "xrverb.h"

enum { RATE = 48000, BLOCK = 256, BLOCKS = 6 * RATE / BLOCK, NOTE = RATE / 2, PERIOD = 163 };

static xrverb *engine;

static int checked(int result) {
    if (result >= 0) return result;
    fprintf(stderr, "%s\n", engine ? xrverb_last_error(engine) : xrverb_error_text(result));
    exit(1);
}

static FILE *opened(const char *name, const char *mode) {
    FILE *file = fopen(name, mode);
    if (!file) perror(name), exit(1);
    return file;
}

static void load(const char *name) {
    FILE *file = opened(name, "rb");
    char *bytes = NULL;
    size_t size = 0, step = 1 << 20;
    for (size_t count = step; count == step; size += count) {
        if (!(bytes = realloc(bytes, size + step))) perror(name), exit(1);
        count = fread(bytes + size, 1, step, file);
    }
    checked(xrverb_load(engine, name, bytes, size));
    free(bytes);
    fclose(file);
}

/* Karplus and Strong's string. */
static int add_pluck(void) {
    static float note[NOTE];
    for (int n = 0; n < NOTE; n++)
        note[n] = n <= PERIOD ? 0.6f * rand() / RAND_MAX - 0.3f
                              : 0.49f * (note[n - PERIOD] + note[n - PERIOD - 1]);
    return checked(xrverb_add_clip(engine, note, NOTE, 1, RATE));
}

/* Of two channels of 32-bit floats. */
static void write_wave_header(FILE *file, uint32_t size) {
    uint32_t format[] = {16, 3 | 2 << 16, RATE, 8 * RATE, 8 | 32 << 16}, whole = size + 36;
    fputs("RIFF", file), fwrite(&whole, 4, 1, file);
    fputs("WAVEfmt ", file), fwrite(format, 4, 5, file);
    fputs("data", file), fwrite(&size, 4, 1, file);
}

int main(int count, char **words) {
    if (count < 2) return fprintf(stderr, "usage: example OUT.wav [ROOM.xrbank]\n"), 2;
    checked(xrverb_open(&engine, RATE, 16, 0));
    load(count > 2 ? words[2] : "example.xrbank");

    double ears[7] = {3, 3, 1.6, 1, 0, 0, 0}, string[7] = {4.5, 3, 1.6, 1, 0, 0, 0};
    checked(xrverb_move(engine, XRVERB_LISTENER, ears, 0));
    int source = checked(xrverb_add_source(engine, string));
    checked(xrverb_play(engine, source, add_pluck(), 1, 0));

    float out[2 * BLOCK];
    FILE *file = opened(words[1], "wb");
    write_wave_header(file, BLOCKS * sizeof out);
    for (int block = 0; block < BLOCKS; block++) {
        double time_s = (double)block * BLOCK / RATE;
        string[0] = ears[0] + 1.5 * cos(1.25 * time_s);
        string[1] = ears[1] + 1.5 * sin(1.25 * time_s);
        checked(xrverb_move(engine, source, string, time_s)); /* from any thread */
        if (block == 5 * RATE / BLOCK) checked(xrverb_stop(engine, source));
        checked(xrverb_render(engine, NULL, 0, out, BLOCK));
        fwrite(out, sizeof out, 1, file);
    }
    xrverb_close(engine);
    if (ferror(file) | fclose(file)) return perror(words[1]), 1;
    printf("Wrote %s. On headphones, the string circles you to the left.\n", words[1]);
    return 0;
}
