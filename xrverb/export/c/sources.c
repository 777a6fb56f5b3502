/* The listener, the sources, and what they play. */
#include "shell.h"

enum { MOST_PACKET_FRAMES = 8192 };

/* Takes the lock, finds a source, and makes room for its commands. On failure it holds no lock. */
static int enter_source(xrverb *e, int source, int64_t messages, int64_t payload_bytes) {
    if (!e) return XRVERB_BAD_VALUE;
    enter(e);
    int id = ID_OF(source);
    if (id >= e->most_sources || e->sources[id].handle != source || e->sources[id].state != PRESENT)
        return leave(e, fail(e, XRVERB_NOT_FOUND, "the source"));
    int result = reserve(e, messages, payload_bytes);
    return result ? leave(e, result) : XRVERB_OK;
}

/* Fills in a pose with a unit quaternion, if it is one. */
static int take_pose(message *command, const double pose[7]) {
    if (!is_within(pose, 7, FARTHEST_M)) return 0;
    double size = 0;
    for (int k = 3; k < 7; k++) size += pose[k] * pose[k];
    for (int k = 0; k < 7; k++)
        command->values[k] = k < 3 ? pose[k] : pose[k] / __builtin_sqrt(size);
    return size > 1e-12;
}

/* An id that is unused, or else the one that was removed longest ago, or -1. */
static int spare_id(const xrverb *e) {
    int oldest = -1;
    for (int id = 0; id < e->most_sources; id++) {
        const source_slot *slot = &e->sources[id];
        if (slot->state == UNUSED) return id;
        if (slot->state == LEAVING && (oldest < 0 || slot->removal < e->sources[oldest].removal))
            oldest = id;
    }
    return oldest;
}

int xrverb_add_source(xrverb *e, const double pose[7]) {
    message command = {ADD_SOURCE};
    if (!e || !take_pose(&command, pose)) return refuse(e, XRVERB_BAD_VALUE, "the pose");
    enter(e);
    int id = command.target = spare_id(e);
    int result = id < 0 ? fail(e, XRVERB_TOO_MANY, "sources") : reserve(e, 1, 0);
    if (result) return leave(e, result);
    source_slot *slot = &e->sources[id];
    *slot = (source_slot){PRESENT, next_handle(slot->handle, id), .gain = 1};
    slot->generation = command.numbers[0] = ++e->count;
    post(e, command, NULL, 0);
    return leave(e, slot->handle);
}

static int end_sound(xrverb *e, int source, int kind) {
    int result = enter_source(e, source, 1, 0);
    if (result) return result;
    source_slot *slot = &e->sources[ID_OF(source)];
    slot->playing = slot->stream_rate = 0;
    if (kind == REMOVE_SOURCE) slot->state = LEAVING, slot->removal = ++e->count;
    post(e, (message){kind, ID_OF(source)}, NULL, 0);
    return leave(e, XRVERB_OK);
}

int xrverb_remove_source(xrverb *e, int source) { return end_sound(e, source, REMOVE_SOURCE); }
int xrverb_stop(xrverb *e, int source) { return end_sound(e, source, STOP); }

int xrverb_move(xrverb *e, int body, const double pose[7], double time_s) {
    message command = {MOVE, body ? ID_OF(body) : LISTENER, .flags = POSITION | TURN};
    if (!e || !take_pose(&command, pose) || !is_within(&time_s, 1, 1e11))
        return refuse(e, XRVERB_BAD_VALUE, "the pose");
    command.values[7] = time_s;
    int result = body ? enter_source(e, body, 0, 0) : (enter(e), XRVERB_OK);
    if (result) return result;
    if (!(result = reserve(e, 1, COMMAND_QUEUE_BYTES / 2))) post(e, command, NULL, 0);
    return leave(e, result);
}

int xrverb_set(xrverb *e, int source, const char *setting, double value) {
    if (!setting) return refuse(e, XRVERB_BAD_VALUE, "the setting");
    int mutes = !strcmp(setting, "mute"), which = 0;
    while (which < SETTING_COUNT && strcmp(mutes ? "gain" : setting, SETTINGS[which].name)) which++;
    if (which == SETTING_COUNT) return refuse(e, XRVERB_NOT_FOUND, setting);
    if (!(value >= 0 && value <= (mutes ? 1 : SETTINGS[which].limit)))
        return refuse(e, XRVERB_BAD_VALUE, setting);
    int result = enter_source(e, source, 1, 0);
    if (result) return result;
    source_slot *slot = &e->sources[ID_OF(source)];
    if (which == GAIN) {
        if (mutes) slot->muted = value > 0;
        else slot->gain = value;
        value = slot->muted ? 0 : slot->gain;
    }
    post(e, (message){SET_SOURCE, ID_OF(source), .numbers = {which}, .values = {value}}, NULL, 0);
    return leave(e, XRVERB_OK);
}

int xrverb_recenter(xrverb *e) { return post_alone(e, (message){RECENTER}); }

int xrverb_set_directivity(xrverb *e, int source, const double *k, int count) {
    int good = e && k && count >= 1 && count <= OCTAVES, is_omni = 1;
    int32_t patterns[OCTAVES];
    for (int octave = 0; good && octave < OCTAVES; octave++) {
        double own = k[octave < count ? octave : count - 1];
        good = own == XRVERB_VOICE || (own >= 0 && own <= 1);
        patterns[octave] = good && own >= 0 ? own * PATTERN_STEPS + 0.5 : PATTERN_STEPS + 1;
        is_omni &= !patterns[octave];
    }
    if (!good) return refuse(e, XRVERB_BAD_VALUE, "the directivity");
    float table[DIRECTIVITY_FLOATS] = {0};
    const part *known = built_in(e->rate, PATTERNS_PART, 0);
    engine_add_directivity(ADDRESS(table), ADDRESS(known + 1), ADDRESS(patterns));
    int result = enter_source(e, source, 1, sizeof table);
    if (result) return result;
    post(e, (message){SET_DIRECTIVITY, ID_OF(source)}, table, is_omni ? 0 : sizeof table);
    return leave(e, XRVERB_OK);
}

static void start_sound(xrverb *e, message command, const void *payload, int payload_bytes) {
    source_slot *slot = &e->sources[command.target];
    slot->sound = command.numbers[0] = ++e->count;
    slot->playing = 1, slot->stream_rate = 0;
    post(e, command, payload, payload_bytes);
}

int xrverb_play(xrverb *e, int source, int clip, int loop, double start_s) {
    if (!is_within(&start_s, 1, 1e9)) return refuse(e, XRVERB_BAD_VALUE, "start_s");
    int result = enter_source(e, source, 1, 0);
    if (result) return result;
    int64_t first = start_s * e->rate + (start_s < 0 ? -0.5 : 0.5);
    message command = {PLAY_CLIP, ID_OF(source), .numbers = {0, ID_OF(clip)}, .values = {first}};
    command.flags = (loop ? LOOP : 0) | (first > 0 ? FADE_IN : 0);
    if (!(result = find_clip(e, clip))) start_sound(e, command, NULL, 0);
    return leave(e, result);
}

int xrverb_play_input(xrverb *e, int source, int channel) {
    return play_channel(e, source, channel, FADE_IN);
}

int play_channel(xrverb *e, int source, int channel, int flags) {
    if (!e || channel < 0 || channel >= e->most_sources)
        return refuse(e, XRVERB_BAD_VALUE, "the channel");
    int result = enter_source(e, source, 1, 0);
    if (result) return result;
    message command = {PLAY_INPUT, ID_OF(source), .flags = flags, .numbers = {0, channel}};
    start_sound(e, command, NULL, 0);
    return leave(e, XRVERB_OK);
}

static int count_streams(const xrverb *e) {
    int count = 0;
    for (int id = 0; id < e->most_sources; id++) count += e->sources[id].stream_rate != 0;
    return count;
}

int xrverb_send_audio(xrverb *e, int source, const float *samples, int frames, int sample_rate) {
    const sinc *filter = e ? sinc_for(e, sample_rate) : NULL;
    if (!filter || !samples || frames < 1 || frames > MOST_PACKET_FRAMES)
        return refuse(e, XRVERB_BAD_VALUE, "the audio");
    int table_bytes = 4 * (filter->phases + 1) * filter->taps, id = ID_OF(source);
    int result = enter_source(e, source, 2, table_bytes + 4 * frames + COMMAND_QUEUE_BYTES / 4);
    if (result) return result;
    source_slot *slot = &e->sources[id];
    if (slot->stream_rate != sample_rate) {
        if (!slot->stream_rate && count_streams(e) == e->most_streams)
            return leave(e, fail(e, XRVERB_TOO_MANY, "streams"));
        message command = {PLAY_STREAM, id, .numbers = {0, filter->taps}, .values = {sample_rate}};
        start_sound(e, command, (const char *)filter + filter->table, table_bytes);
        slot->stream_rate = sample_rate;
    }
    post(e, (message){PACKET, id, .numbers = {slot->sequence++, frames}}, samples, 4 * frames);
    return leave(e, XRVERB_OK);
}

int xrverb_is_playing(xrverb *e, int source) {
    int result = enter_source(e, source, 0, 0);
    return result ? result : leave(e, e->sources[ID_OF(source)].playing);
}
