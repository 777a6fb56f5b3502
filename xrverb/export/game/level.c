/* The game's rooms and openings. Each room comes in banks of its own, so a game may put them
 * together as it runs. Each keeps the command that places it, and its id is its row, from 1. */
#include "game.h"

enum { GAME_ROOMS = 256, GAME_OPENINGS = 512 };
enum { MOST_VARIANTS = sizeof SOLID_SHARES / sizeof *SOLID_SHARES };
enum { YAW = 3, ROOM_SIZE = 4, PASSED_ENERGY = 7 }; /* values of SET_ROOM */
enum { OPENING_SIZE = 3, OPEN = 5 };                /* of SET_OPENING */

typedef struct {
    game_name name;
    message placing;
    char *banks; /* a copy; variant k spans starts[k] to starts[k + 1] */
    int starts[MOST_VARIANTS + 1], variant_count;
    int variant; /* the one that is loaded, or -1 */
} game_room;

typedef struct {
    game_name name;
    message placing;
} game_opening;

static game_room rooms[GAME_ROOMS];
static game_opening openings[GAME_OPENINGS];
static int level_changed; /* in a way that may call for other variants */

void forget_level(void) {
    for (game_room *room = rooms; room < rooms + GAME_ROOMS; room++) free(room->banks);
    __builtin_memset(rooms, 0, sizeof rooms);
    __builtin_memset(openings, 0, sizeof openings);
}

/* Posts a command, and then lets go of an asset, unless that is 0. */
static int post_and_discard(xrverb *e, message command, int asset) {
    enter(e);
    int result = reserve(e, 2, 0);
    if (!result) post(e, command, NULL, 0), discard_asset(e, asset);
    return leave(e, result);
}

static int keep_variants(xrverb *e, const osc_message *m, game_room *room) {
    game_room kept = *room;
    int at = kept.variant_count = 0;
    while (at < m->blob_bytes && kept.variant_count < MOST_VARIANTS) {
        struct { bank header; part first; } start;
        if (m->blob_bytes - at < (int)sizeof start) break;
        memcpy(&start, m->blob + at, sizeof start);
        int64_t size_bytes = start.header.size_bytes;
        if (size_bytes < (int)sizeof start || size_bytes > m->blob_bytes - at) break;
        memcpy(kept.placing.values + ROOM_SIZE, start.first.command.values + ROOM_SIZE, 3 * sizeof(double));
        kept.starts[++kept.variant_count] = at += size_bytes;
    }
    if (!at || at != m->blob_bytes) return refuse(e, XRVERB_DAMAGED, m->name);
    if (!(kept.banks = calloc(at, 1))) return refuse(e, XRVERB_NO_MEMORY, m->name);
    memcpy(kept.banks, m->blob, at);
    free(room->banks);
    kept.variant = -1, *room = kept, level_changed = 1;
    return XRVERB_OK;
}

/* The nearest to the room's openings that no earlier room next to it has. Two rooms with the same
 * modes would add in phase. */
static int best_variant(const game_room *room) {
    int id = room - rooms + 1, best = 0;
    double open_m2 = 0, misfits[MOST_VARIANTS] = {0};
    for (const game_opening *each = openings; each < openings + GAME_OPENINGS; each++) {
        const int64_t *sides = each->placing.numbers;
        if (sides[0] != id && sides[1] != id) continue;
        open_m2 += each->placing.values[OPENING_SIZE] * each->placing.values[OPENING_SIZE + 1];
        int other = sides[sides[0] == id];
        if (other && other < id && rooms[other - 1].variant >= 0) misfits[rooms[other - 1].variant] = 1;
    }
    const double *size_m = room->placing.values + ROOM_SIZE;
    double solid_share = 1 - open_m2 / (2 * (size_m[0] + size_m[1]) * size_m[2]);
    for (int k = 0; k < room->variant_count; k++) {
        misfits[k] += __builtin_fabs(SOLID_SHARES[k] - solid_share);
        if (misfits[k] < misfits[best]) best = k;
    }
    return best;
}

static int load_variant(xrverb *e, game_room *room, int variant) {
    const int *span = room->starts + variant;
    int old_asset = room->placing.numbers[0];
    message baked;
    room->variant = variant; /* so that a bad bank is refused once */
    int result = load_bank(e, room->name.text, room->banks + span[0], span[1] - span[0], &baked);
    if (result) return result;
    room->placing.numbers[0] = baked.numbers[0];
    return post_and_discard(e, room->placing, old_asset);
}

int load_variants(xrverb *e) {
    int result = XRVERB_OK;
    for (game_room *room = rooms; level_changed && room < rooms + GAME_ROOMS; room++) {
        int variant = room->banks ? best_variant(room) : room->variant;
        int code = variant == room->variant ? XRVERB_OK : load_variant(e, room, variant);
        if (code) result = code;
    }
    level_changed = 0;
    return result;
}

static int take_named_room(xrverb *e, const osc_message *m, game_room *room) {
    message *placing = &room->placing;
    int old_asset = placing->numbers[0];
    placing->kind = SET_ROOM, placing->target = room - rooms + 1;
    if (is_verb(m, "remove")) {
        free(room->banks);
        *room = (game_room){};
        return post_and_discard(e, (message){REMOVE_ROOM, room - rooms + 1}, old_asset);
    }
    if (is_verb(m, "bank")) return keep_variants(e, m, room);
    if (!is_within(m->numbers, 4, FARTHEST_M)) return refuse(e, XRVERB_BAD_VALUE, m->verb);
    if (is_verb(m, "pose")) {
        memcpy(placing->values, m->numbers, 3 * sizeof(double));
        placing->values[YAW] = m->numbers[YAW] * RADIANS_A_DEGREE;
    } else if (is_verb(m, "transmission_db")) {
        double nepers = __builtin_fabs(m->numbers[0]) * 0.23025850929940458; /* ln(10) / 10 */
        placing->values[PASSED_ENERGY] = m->number_count ? __builtin_exp(-nepers) : 0;
    } else {
        return refuse(e, XRVERB_NOT_FOUND, m->verb);
    }
    return old_asset ? post_alone(e, *placing) : XRVERB_OK;
}

int take_room(xrverb *e, const osc_message *m) {
    if (!m->name[0] && is_verb(m, "clear")) return xrverb_clear_rooms(e);
    if (!m->name[0]) return xrverb_load(e, "the room", m->blob, m->blob_bytes);
    game_room *room = FIND(rooms, m->name, 1);
    return room ? take_named_room(e, m, room) : refuse(e, XRVERB_TOO_MANY, "rooms");
}

/* A second room of 0 is the outdoors. */
static int join(xrverb *e, const osc_message *m, message *placing) {
    for (int side = 0; side < 2; side++) {
        const game_room *room = side < m->text_count ? FIND(rooms, m->texts[side], 0) : NULL;
        if (!room && side < m->text_count) return refuse(e, XRVERB_NOT_FOUND, m->texts[side]);
        int id = room ? room - rooms + 1 : 0;
        level_changed |= placing->numbers[side] != id;
        placing->numbers[side] = id;
    }
    return XRVERB_OK;
}

/* The packages send `between`, `pose` and `size` together, and `open` after them. */
int take_opening(xrverb *e, const osc_message *m) {
    game_opening *opening = FIND(openings, m->name, 1);
    if (!opening) return refuse(e, XRVERB_TOO_MANY, "openings");
    message *placing = &opening->placing;
    const double *given = m->numbers;
    int id = placing->target = opening - openings + 1;
    if (is_verb(m, "remove")) {
        *opening = (game_opening){}, level_changed = 1;
        return post_alone(e, (message){REMOVE_OPENING, id});
    }
    if (is_verb(m, "between")) return placing->kind = SET_OPENING, join(e, m, placing);
    if (is_verb(m, "pose") && is_within(given, 3, FARTHEST_M)) {
        memcpy(placing->values, given, 3 * sizeof *given);
    } else if (is_verb(m, "size") && is_within(given, 2, LARGEST_OPENING_M) &&
               given[0] >= SMALLEST_OPENING_M && given[1] >= SMALLEST_OPENING_M) {
        level_changed |= memcmp(placing->values + OPENING_SIZE, given, 2 * sizeof *given) != 0;
        memcpy(placing->values + OPENING_SIZE, given, 2 * sizeof *given);
    } else if (is_verb(m, "open") && given[0] >= 0 && given[0] <= 1) {
        placing->values[OPEN] = given[0];
        message command = placing->kind ? *placing : (message){SET_OPEN, id, .values = {given[0]}};
        placing->kind = 0; /* until it is next moved */
        return post_alone(e, command);
    } else {
        return refuse(e, XRVERB_BAD_VALUE, m->verb);
    }
    return XRVERB_OK;
}
