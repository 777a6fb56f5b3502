/* The level's rooms and openings, by their names. */
#include "shell.h"

/* The row of that name, or NULL. */
static part *find_row(part *rows, int count, const char *name) {
    for (part *row = rows; name && row < rows + count; row++)
        if (row->command.kind && !strcmp(row->name, name)) return row;
    return NULL;
}

part *find_room(xrverb *e, const char *name) { return find_row(e->rooms, 1 + MOST_ROOMS, name); }

static part *find_opening(xrverb *e, const char *name) {
    return find_row(e->openings, 1 + MOST_OPENINGS, name);
}

/* Names a free row other than the first, and gives its number, or else a code. */
static int add_row(xrverb *e, part *rows, int most, const char *name) {
    size_t length = strlen(name);
    if (!length || length >= sizeof rows->name) return fail(e, XRVERB_BAD_VALUE, "the name");
    int id = 1;
    while (id <= most && rows[id].command.kind) id++;
    if (id > most) return fail(e, XRVERB_TOO_MANY, name);
    memcpy(rows[id].name, name, length + 1);
    return id;
}

/* It posts at most two commands. */
static void remove_row(xrverb *e, part *row) {
    message *placing = &row->command;
    if (placing->kind == SET_OPENING) post(e, (message){REMOVE_OPENING, placing->target}, NULL, 0);
    if (placing->kind == SET_ROOM) {
        post(e, (message){placing->target ? REMOVE_ROOM : SET_ROOM, placing->target}, NULL, 0);
        discard_asset(e, placing->numbers[0]);
    }
    *placing = (message){};
}

void remove_level(xrverb *e) {
    for (int id = 0; id <= MOST_OPENINGS; id++) remove_row(e, &e->openings[id]);
    for (int id = 0; id <= MOST_ROOMS; id++) remove_row(e, &e->rooms[id]);
}

/* Takes the lock, and makes room for so many commands. On failure it holds no lock. */
static int enter_level(xrverb *e, const char *name, int commands) {
    if (!e || !name) return refuse(e, XRVERB_BAD_VALUE, "the name");
    enter(e);
    int result = reserve(e, commands, 0);
    return result ? leave(e, result) : XRVERB_OK;
}

int xrverb_clear_rooms(xrverb *e) {
    int result = enter_level(e, "", LEVEL_REMOVALS);
    if (result) return result;
    remove_level(e);
    return leave(e, XRVERB_OK);
}

/* Changes values of the command that placed a room or an opening, and posts that again. */
static int change_values(xrverb *e, int kind, const char *name, int first, const double *values,
                         int count) {
    int result = enter_level(e, name, 1);
    if (result) return result;
    part *row = kind == SET_ROOM ? find_room(e, name) : find_opening(e, name);
    if (!row) return leave(e, fail(e, XRVERB_NOT_FOUND, name));
    memcpy(row->command.values + first, values, count * sizeof *values);
    message door = {SET_OPEN, row->command.target, .values = {values[0]}};
    post(e, kind == SET_OPEN ? door : row->command, NULL, 0);
    return leave(e, XRVERB_OK);
}

/* Under the lock, and with room for two commands. It takes the asset if it succeeds. */
int place_room(xrverb *e, const char *name, const message *baked, void **asset) {
    part *room = *name ? find_room(e, name) : NULL;
    int id = room ? room - e->rooms : add_row(e, e->rooms, MOST_ROOMS, name);
    if (id < 0) return id;
    message *placing = &e->rooms[id].command;
    int old_asset = placing->numbers[0];
    if (!room) *placing = *baked, placing->target = id;
    memcpy(placing->values + ROOM_SIZE, baked->values + ROOM_SIZE, 3 * sizeof(double));
    placing->numbers[0] = store_asset(e, ROOM_ASSET, *asset), *asset = NULL;
    post(e, *placing, NULL, 0);
    discard_asset(e, old_asset);
    return XRVERB_OK;
}

int xrverb_move_room(xrverb *e, const char *room, const double corner[3], double yaw_deg) {
    if (!is_within(corner, 3, FARTHEST_M) || !is_within(&yaw_deg, 1, 1e6))
        return refuse(e, XRVERB_BAD_VALUE, "the room's pose");
    double values[] = {corner[0], corner[1], corner[2], yaw_deg * RADIANS_A_DEGREE};
    return change_values(e, SET_ROOM, room, 0, values, 4);
}

int xrverb_set_transmission(xrverb *e, const char *room, double loss_db) {
    double nepers = __builtin_fabs(loss_db) * 0.23025850929940458; /* ln(10) / 10 */
    double passed = __builtin_exp(-nepers);
    if (!(passed >= 0)) return refuse(e, XRVERB_BAD_VALUE, "loss_db");
    return change_values(e, SET_ROOM, room, PASSED_ENERGY, &passed, 1);
}

int xrverb_remove_room(xrverb *e, const char *name) {
    int result = enter_level(e, name, 2 + MOST_OPENINGS);
    if (result) return result;
    part *room = find_room(e, name);
    if (!room) return leave(e, fail(e, XRVERB_NOT_FOUND, name));
    int id = room - e->rooms;
    for (part *opening = e->openings; id && opening <= e->openings + MOST_OPENINGS; opening++)
        if (opening->command.numbers[0] == id || opening->command.numbers[1] == id) remove_row(e, opening);
    remove_row(e, room);
    return leave(e, XRVERB_OK);
}

static int is_frame(const double centre[3], double width, double height) {
    return is_within(centre, 3, FARTHEST_M) && width >= SMALLEST_OPENING_M &&
           height >= SMALLEST_OPENING_M && width <= LARGEST_OPENING_M && height <= LARGEST_OPENING_M;
}

int xrverb_set_opening(xrverb *e, const char *name, const char *room, const char *other_room,
                       const double centre[3], double width, double height, double open) {
    if (!room || !is_frame(centre, width, height) || !(open >= 0 && open <= 1))
        return refuse(e, XRVERB_BAD_VALUE, "the opening's room, place, size or open");
    int result = enter_level(e, name, 1);
    if (result) return result;
    message placing = {SET_OPENING, .values = {centre[0], centre[1], centre[2], width, height, open}};
    const char *sides[] = {room, other_room && *other_room ? other_room : NULL};
    for (int k = 0; k < 2 && sides[k]; k++) {
        const part *found = find_room(e, sides[k]);
        if (!found) return leave(e, fail(e, XRVERB_NOT_FOUND, sides[k]));
        placing.numbers[k] = found - e->rooms;
    }
    if (!placing.numbers[0] || placing.numbers[0] == placing.numbers[1])
        return leave(e, fail(e, XRVERB_BAD_VALUE, "the opening's rooms"));
    const part *known = find_opening(e, name);
    int id = known ? known - e->openings : add_row(e, e->openings, MOST_OPENINGS, name);
    if (id < 0) return leave(e, id);
    placing.target = id;
    post(e, e->openings[id].command = placing, NULL, 0);
    return leave(e, XRVERB_OK);
}

int xrverb_move_opening(xrverb *e, const char *opening, const double centre[3], double width,
                        double height) {
    if (!is_frame(centre, width, height))
        return refuse(e, XRVERB_BAD_VALUE, "the opening's place or size");
    double values[] = {centre[0], centre[1], centre[2], width, height};
    return change_values(e, SET_OPENING, opening, 0, values, 5);
}

int xrverb_set_open(xrverb *e, const char *opening, double open) {
    if (!(open >= 0 && open <= 1)) return refuse(e, XRVERB_BAD_VALUE, "open");
    return change_values(e, SET_OPEN, opening, OPEN_SHARE, &open, 1);
}

int xrverb_remove_opening(xrverb *e, const char *name) {
    int result = enter_level(e, name, 1);
    if (result) return result;
    part *opening = find_opening(e, name);
    if (!opening) return leave(e, fail(e, XRVERB_NOT_FOUND, name));
    remove_row(e, opening);
    return leave(e, XRVERB_OK);
}

int xrverb_set_air(xrverb *e, int absorbs) {
    return post_alone(e, (message){SET_AIR, .values = {absorbs != 0}});
}

int xrverb_set_full_detail(xrverb *e, int is_full) {
    return post_alone(e, (message){SET_FULL_DETAIL, .values = {is_full != 0}});
}
