/* Reading OSC packets, and finding things by the names in their addresses. */
#include "game.h"

typedef struct {
    const char *at, *end; /* `at` is null once a read has passed the end */
} reader;

static const char *read_bytes(reader *r, int64_t count) {
    const char *start = r->at;
    int64_t padded = (count + 3) & ~3;
    if (!start || count < 0 || padded > r->end - start) return r->at = NULL;
    r->at += padded;
    return start;
}

static uint32_t read_word(reader *r) {
    const unsigned char *b = (const unsigned char *)read_bytes(r, 4);
    return b ? (uint32_t)b[0] << 24 | b[1] << 16 | b[2] << 8 | b[3] : 0;
}

static const char *read_text(reader *r) {
    int64_t length = 0;
    while (r->at && length < r->end - r->at && r->at[length]) length++;
    return read_bytes(r, length + 1);
}

/* The verb follows the last slash. NAME lies between the third and the fourth, if there are four. */
static void split_address(osc_message *m) {
    int slashes = 0, length = 0;
    m->verb = m->address;
    for (const char *c = m->address; *c; c++) {
        if (*c == '/') slashes++, m->verb = c + 1;
        else if (slashes == 3 && length < NAME_BYTES - 1) m->name[length++] = *c;
    }
    m->name[slashes == 4 ? length : 0] = 0;
}

static void read_message(reader r, double time_s, void (*take)(const osc_message *m)) {
    osc_message m = {.address = read_text(&r), .time_s = time_s};
    const char *tags = read_text(&r);
    if (!tags || *tags++ != ',') return;
    for (; *tags && r.at; tags++) {
        if (*tags == 's' && m.text_count < 2) {
            m.texts[m.text_count++] = read_text(&r);
        } else if (*tags == 'b') {
            m.blob_bytes = (int32_t)read_word(&r);
            m.blob = read_bytes(&r, m.blob_bytes);
        } else if ((*tags == 'f' || *tags == 'i') && m.number_count < MOST_NUMBERS) {
            union { uint32_t bits; int32_t whole; float real; } word = {read_word(&r)};
            m.numbers[m.number_count++] = *tags == 'f' ? (double)word.real : (double)word.whole;
        } else {
            return;
        }
    }
    if (!r.at) return;
    split_address(&m);
    take(&m);
}

void read_packet(const char *packet, int size, void (*take)(const osc_message *m)) {
    reader r = {packet, packet + size};
    if (size < 16 || memcmp(packet, "#bundle", 8)) return read_message(r, 0, take);
    read_bytes(&r, 8);
    double time_s = read_word(&r);
    time_s += read_word(&r) / 4294967296.0;
    while (r.at && r.at < r.end) {
        int32_t length = (int32_t)read_word(&r);
        const char *element = read_bytes(&r, length);
        if (element) read_message((reader){element, element + length}, time_s, take);
    }
}

/* The row of that name. If there is none and it `adds`, a free row, zeroed but for the name. */
void *find_named(void *table, size_t row_bytes, int rows, const char *name, int adds) {
    size_t length = strlen(name);
    if (!length || length >= NAME_BYTES) return NULL;
    uint32_t hash = 0;
    for (size_t k = 0; k < length; k++) hash = 31 * hash + (unsigned char)name[k];
    game_name *spare = NULL;
    for (int k = 0; k < rows; k++) {
        game_name *row = (game_name *)((char *)table + k * row_bytes);
        if (row->hash == hash && !strcmp(row->text, name)) return row;
        if (!spare && !row->text[0]) spare = row;
    }
    if (!adds || !spare) return NULL;
    __builtin_memset(spare, 0, row_bytes);
    spare->hash = hash;
    memcpy(spare->text, name, length);
    return spare;
}
