/* Opening the game, passing its messages on, and keeping the refusals for it to show. */
#include "game.h"

enum { MOST_WARNINGS = 16, WARNING_BYTES = 768 };

static xrverb *engine;
static char warnings[MOST_WARNINGS][WARNING_BYTES];
static unsigned warnings_made, warnings_taken;

int xrverb_game_open(int sample_rate) {
    xrverb_game_close();
    int result = xrverb_open(&engine, sample_rate, GAME_SOURCES, 0);
    if (!result && (result = start_audio(engine))) xrverb_game_close();
    return result;
}

void xrverb_game_close(void) {
    if (!engine) return;
    stop_audio();
    xrverb_close(engine);
    engine = NULL;
    forget_sources();
    forget_level();
    warnings_taken = warnings_made;
}

static void warn(const char *address) {
    if (warnings_made - warnings_taken == MOST_WARNINGS) return;
    char *text = warnings[warnings_made++ % MOST_WARNINGS];
    const char *parts[] = {address, ": ", xrverb_last_error(engine)};
    int length = 0;
    for (int k = 0; k < 3; k++)
        for (const char *c = parts[k]; *c && length < WARNING_BYTES - 1; c++) text[length++] = *c;
    text[length] = 0;
}

int xrverb_game_warning(char *text, int size) {
    if (warnings_taken == warnings_made || !text || size < 1) return 0;
    const char *oldest = warnings[warnings_taken++ % MOST_WARNINGS];
    int length = 0;
    for (; oldest[length] && length < size - 1; length++) text[length] = oldest[length];
    text[length] = 0;
    return length;
}

static int is_under(const osc_message *m, const char *prefix) {
    return strlen(m->address) >= strlen(prefix) && !memcmp(m->address, prefix, strlen(prefix));
}

static int apply(xrverb *e, const osc_message *m) {
    if (is_under(m, "/xrverb/source/")) return take_source(e, m);
    if (is_under(m, "/xrverb/listener/")) return take_listener(e, m);
    if (is_under(m, "/xrverb/room/")) return take_room(e, m);
    if (is_under(m, "/xrverb/opening/")) return take_opening(e, m);
    if (is_under(m, "/xrverb/clip")) return take_clip(e, m);
    if (is_under(m, "/xrverb/bank")) return take_bank(e, m);
    return refuse(e, XRVERB_NOT_FOUND, "the address");
}

/* While the mixer is paused the queue fills with poses. The next ones make up for those. */
static void take(const osc_message *m) {
    int result = apply(engine, m);
    if (result < 0 && !(result == XRVERB_QUEUE_FULL && is_verb(m, "pose"))) warn(m->address);
}

void xrverb_game_send(const char *packet, int size) {
    if (!engine || !packet || size < 0) return;
    xrverb_begin(engine);
    read_packet(packet, size, take);
    if (load_best_variants(engine)) warn("/xrverb/room");
    resume_inputs(engine);
    xrverb_commit(engine);
}
