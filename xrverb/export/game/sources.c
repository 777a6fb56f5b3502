/* The game's listener, its sources by name, and their clips. */
#include "game.h"

enum { GAME_CLIPS = 2048 };

typedef struct {
    game_name name;
    int handle, input, keeps_channels;
} game_source;

/* A source at a point plays the mix of a clip's channels, as it does on the server. */
typedef struct {
    game_name name;
    int whole, mixed;
} game_clip;

static game_source sources[GAME_SOURCES];
static game_clip clips[GAME_CLIPS];

void forget_sources(void) {
    __builtin_memset(sources, 0, sizeof sources);
    __builtin_memset(clips, 0, sizeof clips);
}

int take_listener(xrverb *e, const osc_message *m) {
    if (is_verb(m, "recenter")) return xrverb_recenter(e);
    return xrverb_move(e, XRVERB_LISTENER, m->numbers, m->time_s);
}

int take_clip(xrverb *e, const osc_message *m) {
    int is_whole = m->text_count && m->blob && m->numbers[0] >= 1 && is_within(m->numbers, 2, 1e6);
    if (!is_whole) return refuse(e, XRVERB_BAD_VALUE, "the clip");
    int channels = m->numbers[0], rate = m->numbers[1], frames = m->blob_bytes / 4 / channels;
    game_clip *clip = FIND(clips, m->texts[0], 1);
    if (!clip) return refuse(e, XRVERB_TOO_MANY, "clips");
    const float *samples = (const float *)m->blob;
    clip->mixed = clip->whole = xrverb_add_clip(e, samples, frames, channels, rate);
    if (clip->whole < 0 || channels == 1) return clip->whole;
    float *mix = calloc(frames, sizeof *mix);
    if (!mix) return refuse(e, XRVERB_NO_MEMORY, m->texts[0]);
    for (int n = 0; n < frames * channels; n++) mix[n / channels] += samples[n] / channels;
    clip->mixed = xrverb_add_clip(e, mix, frames, 1, rate);
    free(mix);
    return clip->mixed;
}

/* A clip takes a source from its input, and gives it back when it ends. */
void resume_inputs(xrverb *e) {
    for (game_source *source = sources; source < sources + GAME_SOURCES; source++)
        if (source->input && xrverb_is_playing(e, source->handle) == 0)
            xrverb_play_input(e, source->handle, source->input - 1);
}

static int play(xrverb *e, const game_source *source, const osc_message *m) {
    const game_clip *clip = m->text_count ? FIND(clips, m->texts[0], 0) : NULL;
    if (!clip) return refuse(e, XRVERB_NOT_FOUND, m->text_count ? m->texts[0] : "the clip");
    int chosen = source->keeps_channels ? clip->whole : clip->mixed;
    return xrverb_play(e, source->handle, chosen, m->numbers[0] != 0, 0);
}

static int set_range(xrverb *e, int source, const double ends_m[2]) {
    int result = xrverb_set(e, source, "near", ends_m[0]);
    return result ? result : xrverb_set(e, source, "far", ends_m[1]);
}

static int set_directivity(xrverb *e, int source, const osc_message *m) {
    static const struct { const char *name; double k; } named[] = {
        {"omni", 0}, {"cardioid", 0.5}, {"voice", XRVERB_VOICE},
    };
    if (!m->text_count) return xrverb_set_directivity(e, source, m->numbers, m->number_count);
    for (size_t n = 0; n < sizeof named / sizeof *named; n++)
        if (!strcmp(m->texts[0], named[n].name))
            return xrverb_set_directivity(e, source, &named[n].k, 1);
    return refuse(e, XRVERB_NOT_FOUND, m->texts[0]);
}

int take_source(xrverb *e, const osc_message *m) {
    static const double origin[7] = {0, 0, 0, 1};
    game_source *source = FIND(sources, m->name, !is_verb(m, "remove"));
    if (!source) return is_verb(m, "remove") ? XRVERB_OK : refuse(e, XRVERB_TOO_MANY, "sources");
    int handle = source->handle;
    if (!handle) source->handle = handle = xrverb_add_source(e, is_verb(m, "pose") ? m->numbers : origin);
    if (handle < 0 || is_verb(m, "remove")) {
        *source = (game_source){};
        return handle < 0 ? handle : xrverb_remove_source(e, handle);
    }
    if (is_verb(m, "pose")) return xrverb_move(e, handle, m->numbers, m->time_s);
    if (is_verb(m, "play")) return play(e, source, m);
    if (is_verb(m, "stop")) return xrverb_stop(e, handle);
    if (is_verb(m, "range")) return set_range(e, handle, m->numbers);
    if (is_verb(m, "directivity")) return set_directivity(e, handle, m);
    if (is_verb(m, "input")) {
        if (!(m->numbers[0] >= 1 && m->numbers[0] <= GAME_SOURCES))
            return refuse(e, XRVERB_TOO_MANY, "sources");
        source->input = m->numbers[0];
        return play_channel(e, handle, source->input - 1, 0); /* a fade would soften a new shot */
    }
    if (is_verb(m, "head_locked") || is_verb(m, "ambisonic")) source->keeps_channels = m->numbers[0] != 0;
    return xrverb_set(e, handle, m->verb, m->numbers[0]);
}
