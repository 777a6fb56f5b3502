/* Plays a script through libxrverb. `exported.Script` writes it, and `play.mjs` is this for Node.
 *
 *     play FOLDER     reads level.xrbank, script.txt and dry.f32, and writes out.f32
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "xrverb.h"

static FILE *opened(const char *folder, const char *name, const char *mode) {
    char path[4096];
    snprintf(path, sizeof path, "%s/%s", folder, name);
    FILE *file = fopen(path, mode);
    if (!file) perror(path), exit(1);
    return file;
}

int main(int count, char **words) {
    static char bank[1 << 24];
    static float dry[1 << 16], out[1 << 16];
    if (count != 2) return 2;
    size_t size = fread(bank, 1, sizeof bank, opened(words[1], "level.xrbank", "rb"));
    FILE *script = opened(words[1], "script.txt", "r"), *input = opened(words[1], "dry.f32", "rb");
    FILE *output = opened(words[1], "out.f32", "wb");
    xrverb *e = NULL;
    int bodies[65] = {XRVERB_LISTENER}, sources = 0, n, result = 0;
    char verb[20], name[200];
    double v[7];
    while (result >= 0 && fscanf(script, "%19s %199s %d", verb, name, &n) == 3) {
        for (int k = 0; k < 7; k++)
            if (fscanf(script, "%lf", &v[k]) != 1) return 2;
        if (!strcmp(verb, "open")) {
            if (!(result = xrverb_open(&e, n, 64, 0))) result = xrverb_load(e, "level", bank, size);
        } else if (!strcmp(verb, "add")) {
            bodies[++sources] = xrverb_add_source(e, v);
            result = xrverb_play_input(e, bodies[sources], sources - 1);
        } else if (!strcmp(verb, "move")) {
            result = xrverb_move(e, bodies[n], v, 0);
        } else if (!strcmp(verb, "set")) {
            result = xrverb_set(e, bodies[n], name, v[0]);
        } else if (!strcmp(verb, "aim")) {
            result = xrverb_set_directivity(e, bodies[n], v, 7);
        } else if (!strcmp(verb, "swing")) {
            result = xrverb_set_open(e, name, v[0]);
        } else if (!strcmp(verb, "render") && fread(dry, 4 * sources, n, input) == (size_t)n) {
            result = xrverb_render(e, dry, sources, out, n);
            fwrite(out, 8, n, output);
        } else {
            return fprintf(stderr, "cannot %s\n", verb), 2;
        }
    }
    if (result < 0) fprintf(stderr, "%s\n", e ? xrverb_last_error(e) : xrverb_error_text(result));
    xrverb_close(e);
    return fclose(output) || result < 0;
}
