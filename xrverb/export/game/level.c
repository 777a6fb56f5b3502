/* The game's rooms and openings. Each room comes in a bank of its own, so a game may put them
 * together as it runs. Each keeps the command that places it, and its id is its row, from 1. */
#include "game.h"

enum { GAME_ROOMS = 256, GAME_OPENINGS = 512 };
enum { YAW = 3, ROOM_SIZE = 4, PASSED_ENERGY = 7 }; /* values of SET_ROOM */
enum { OPENING_SIZE = 3, OPEN = 5 };                /* of SET_OPENING */

typedef struct {
    game_name name;
    message placing;
} game_part;

static game_part rooms[GAME_ROOMS], openings[GAME_OPENINGS];

void forget_level(void) {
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

static int take_part_of_level(xrverb *e, const osc_message *m, game_part *room) {
    message *placing = &room->placing;
    int old_asset = placing->numbers[0];
    placing->kind = SET_ROOM, placing->target = room - rooms + 1;
    if (is_verb(m, "remove")) {
        *room = (game_part){};
        return post_and_discard(e, (message){REMOVE_ROOM, room - rooms + 1}, old_asset);
    }
    if (is_verb(m, "bank")) {
        message baked;
        int result = load_bank(e, m->name, m->blob, m->blob_bytes, &baked);
        if (result) return result;
        placing->numbers[0] = baked.numbers[0];
        memcpy(placing->values + ROOM_SIZE, baked.values + ROOM_SIZE, 3 * sizeof(double));
        return post_and_discard(e, *placing, old_asset);
    }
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
    game_part *room = FIND(rooms, m->name, 1);
    return room ? take_part_of_level(e, m, room) : refuse(e, XRVERB_TOO_MANY, "rooms");
}

/* A second room of 0 is the outdoors. */
static int join(xrverb *e, const osc_message *m, message *placing) {
    for (int side = 0; side < 2; side++) {
        const game_part *room = side < m->text_count ? FIND(rooms, m->texts[side], 0) : NULL;
        if (!room && side < m->text_count) return refuse(e, XRVERB_NOT_FOUND, m->texts[side]);
        placing->numbers[side] = room ? room - rooms + 1 : 0;
    }
    return XRVERB_OK;
}

/* The packages send `between`, `pose` and `size` together, and `open` after them. */
int take_opening(xrverb *e, const osc_message *m) {
    game_part *opening = FIND(openings, m->name, 1);
    if (!opening) return refuse(e, XRVERB_TOO_MANY, "openings");
    message *placing = &opening->placing;
    const double *given = m->numbers;
    int id = placing->target = opening - openings + 1;
    if (is_verb(m, "remove")) {
        *opening = (game_part){};
        return post_alone(e, (message){REMOVE_OPENING, id});
    }
    if (is_verb(m, "between")) return placing->kind = SET_OPENING, join(e, m, placing);
    if (is_verb(m, "pose") && is_within(given, 3, FARTHEST_M)) {
        memcpy(placing->values, given, 3 * sizeof *given);
    } else if (is_verb(m, "size") && is_within(given, 2, LARGEST_OPENING_M) &&
               given[0] >= SMALLEST_OPENING_M && given[1] >= SMALLEST_OPENING_M) {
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
