/* The rooms and openings that a bank has placed, by their names. */
#include "shell.h"

static message removal(const message *placing) {
    if (placing->kind == SET_OPENING) return (message){REMOVE_OPENING, placing->target};
    return (message){placing->target ? REMOVE_ROOM : SET_ROOM, placing->target};
}

/* It posts two commands for each. */
void remove_rooms(xrverb *e) {
    for (const part *p = e->placed; p < e->placed + e->placed_count; p++) {
        post(e, removal(&p->command), NULL, 0);
        if (p->kind == ROOM_ASSET) discard_asset(e, p->command.numbers[0]);
    }
    e->placed_count = 0;
}

int xrverb_clear_rooms(xrverb *e) {
    if (!e) return XRVERB_BAD_VALUE;
    enter(e);
    int result = reserve(e, 2 * e->placed_count, 0);
    if (!result) remove_rooms(e);
    return leave(e, result);
}

/* Takes the lock, finds the command of that kind, and makes room for one more. On failure it holds
 * no lock. */
static int enter_placed(xrverb *e, int kind, const char *name, message **found) {
    if (!e || !name) return refuse(e, XRVERB_BAD_VALUE, "the name");
    enter(e);
    for (part *p = e->placed; p < e->placed + e->placed_count; p++) {
        if (p->command.kind != kind || strcmp(p->name, name)) continue;
        *found = &p->command;
        int result = reserve(e, 1, 0);
        return result ? leave(e, result) : XRVERB_OK;
    }
    return leave(e, fail(e, XRVERB_NOT_FOUND, name));
}

/* Changes the first values of the command that placed it, and posts that again. */
static int move_placed(xrverb *e, int kind, const char *name, const double *values, int count) {
    message *command;
    int result = enter_placed(e, kind, name, &command);
    if (result) return result;
    memcpy(command->values, values, count * sizeof *values);
    post(e, *command, NULL, 0);
    return leave(e, XRVERB_OK);
}

int xrverb_move_room(xrverb *e, const char *room, const double corner[3], double yaw_deg) {
    if (!is_within(corner, 3, FARTHEST_M) || !is_within(&yaw_deg, 1, 1e6))
        return refuse(e, XRVERB_BAD_VALUE, "the room's pose");
    double values[] = {corner[0], corner[1], corner[2], yaw_deg * RADIANS_A_DEGREE};
    return move_placed(e, SET_ROOM, room, values, 4);
}

static int is_side(double side_m) {
    return side_m >= SMALLEST_OPENING_M && side_m <= LARGEST_OPENING_M;
}

int xrverb_move_opening(xrverb *e, const char *opening, const double centre[3], double width,
                        double height) {
    if (!is_within(centre, 3, FARTHEST_M) || !is_side(width) || !is_side(height))
        return refuse(e, XRVERB_BAD_VALUE, "the opening's place or size");
    double values[] = {centre[0], centre[1], centre[2], width, height};
    return move_placed(e, SET_OPENING, opening, values, 5);
}

int xrverb_set_open(xrverb *e, const char *opening, double open) {
    if (!(open >= 0 && open <= 1)) return refuse(e, XRVERB_BAD_VALUE, "open");
    message *command;
    int result = enter_placed(e, SET_OPENING, opening, &command);
    if (result) return result;
    command->values[5] = open;
    post(e, (message){SET_OPEN, command->target, .values = {open}}, NULL, 0);
    return leave(e, XRVERB_OK);
}

static int remove_placed(xrverb *e, int kind, const char *name) {
    message *command;
    int result = enter_placed(e, kind, name, &command);
    if (result) return result;
    post(e, removal(command), NULL, 0);
    return leave(e, XRVERB_OK);
}

int xrverb_remove_room(xrverb *e, const char *room) { return remove_placed(e, SET_ROOM, room); }

int xrverb_remove_opening(xrverb *e, const char *opening) {
    return remove_placed(e, SET_OPENING, opening);
}

int xrverb_set_air(xrverb *e, int absorbs) {
    return post_alone(e, (message){SET_AIR, .values = {absorbs != 0}});
}
