/* Opening and rendering, the writers' lock, the two queues, and errors. */
#include "shell.h"

#if defined(_WIN32)
__declspec(dllimport) int SwitchToThread(void);
#define yield SwitchToThread
#elif defined(__wasm__)
#define yield()
#else
int sched_yield(void);
#define yield sched_yield
#endif

const char *xrverb_error_text(int code) {
    static const char *const texts[] = {
        "no error",
        "a pointer is null, or a number is out of range; xrverb.h gives the ranges",
        "it does not exist, or has been removed",
        "there are too many; remove some, or open the engine for more",
        "the queue of commands is full; call xrverb_render, and try again",
        "there is not enough memory",
        "the sample rate is not 44100 or 48000 Hz; run the game's mixer at one of those",
        "it is damaged, or is not a bank; export it again",
        "it was baked for another build than this library's, " BUILD "; export both together",
    };
    return code <= 0 && code >= XRVERB_OTHER_BUILD ? texts[-code] : "unknown error";
}

const char *xrverb_last_error(xrverb *e) {
    return e ? e->error : xrverb_error_text(XRVERB_BAD_VALUE);
}

int fail(xrverb *e, int code, const char *name) {
    const char *parts[] = {name, ": ", xrverb_error_text(code)};
    int length = 0;
    for (int k = 0; k < 3; k++)
        for (int n = 0; parts[k][n] && n < 250; n++) e->error[length++] = parts[k][n];
    e->error[length] = 0;
    return code;
}

/* `fail`, for a caller that does not hold the lock. */
int refuse(xrverb *e, int code, const char *name) {
    if (!e) return code;
    enter(e);
    return leave(e, fail(e, code, name));
}

static void take_reports(xrverb *e) {
    int64_t size = engine_take(ADDRESS(e->reports), ADDRESS(e->taken));
    for (const message *m = (message *)e->taken; (char *)m < e->taken + size; m++) {
        if (m->kind == RELEASED) {
            release(e->assets[m->target].memory);
            e->assets[m->target].memory = NULL;
            continue;
        }
        source_slot *source = &e->sources[m->target];
        if (m->kind == FREED && source->generation == m->numbers[0]) source->state = UNUSED;
        if (m->kind == ENDED && source->sound == m->numbers[0])
            source->playing = source->stream_rate = 0;
    }
}

UPDATES_ATOMICALLY void enter(xrverb *e) {
    while (__atomic_exchange_n(&e->locked, 1, __ATOMIC_ACQUIRE)) yield();
    take_reports(e);
}

int leave(xrverb *e, int result) {
    if (e->pending_bytes && !e->open_batches) {
        engine_put(ADDRESS(e->commands), ADDRESS(e->pending), e->pending_bytes);
        e->pending_bytes = 0;
    }
    __atomic_store_n(&e->locked, 0, __ATOMIC_RELEASE);
    return result;
}

/* After this has succeeded, so many calls of `post` cannot fail. */
int reserve(xrverb *e, int64_t messages, int64_t payload_bytes) {
    int64_t wanted = e->pending_bytes + messages * (int64_t)(sizeof(message) + 4) + payload_bytes;
    if (wanted <= engine_free_bytes(ADDRESS(e->commands))) return XRVERB_OK;
    return fail(e, XRVERB_QUEUE_FULL, "the engine");
}

void post(xrverb *e, message command, const void *payload, int payload_bytes) {
    char *place = e->pending + e->pending_bytes;
    command.payload_bytes = (payload_bytes + 7) & ~7;
    memcpy(place, &command, sizeof command);
    if (payload_bytes) memcpy(place + sizeof command, payload, payload_bytes);
    e->pending_bytes += sizeof command + command.payload_bytes;
}

/* All of a public call that is one command. */
int post_alone(xrverb *e, message command) {
    if (!e) return XRVERB_BAD_VALUE;
    enter(e);
    int result = reserve(e, 1, 0);
    if (!result) post(e, command, NULL, 0);
    return leave(e, result);
}

int next_handle(int handle, int id) {
    return ((handle >> ID_BITS) % 0xffff + 1) << ID_BITS | id;
}

int is_within(const double *values, int count, double limit) {
    for (int k = 0; k < count; k++)
        if (!values || !(__builtin_fabs(values[k]) <= limit)) return 0;
    return 1;
}

static int change_batches(xrverb *e, int step) {
    if (!e) return XRVERB_BAD_VALUE;
    enter(e);
    if (e->open_batches + step < 0) return leave(e, fail(e, XRVERB_NOT_FOUND, "the batch"));
    e->open_batches += step;
    return leave(e, XRVERB_OK);
}

int xrverb_begin(xrverb *e) { return change_batches(e, 1); }
int xrverb_commit(xrverb *e) { return change_batches(e, -1); }

#ifdef HAS_AVX2_BUILD
__typeof__(engine_render) avx2_render;

static int has_bits(unsigned leaf, unsigned in_b, unsigned in_c) {
    unsigned a, b, c, d;
    __asm__("cpuid" : "=a"(a), "=b"(b), "=c"(c), "=d"(d) : "a"(leaf & 0x80000000), "c"(0));
    if (a < leaf) return 0;
    __asm__("cpuid" : "=a"(a), "=b"(b), "=c"(c), "=d"(d) : "a"(leaf), "c"(0));
    return (b & in_b) == in_b && (c & in_c) == in_c;
}

/* All of x86-64-v3, under a system that saves the wide registers. */
static int has_avx2(void) {
    enum { FMA = 1 << 12, MOVBE = 1 << 22, OSXSAVE = 1 << 27, AVX = 1 << 28, F16C = 1 << 29 };
    enum { BMI1 = 1 << 3, AVX2 = 1 << 5, BMI2 = 1 << 8, LZCNT = 1 << 5, SSE_AND_AVX_STATE = 6 };
    unsigned saved, high;
    if (!has_bits(1, 0, FMA | MOVBE | OSXSAVE | AVX | F16C)) return 0;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(high) : "c"(0));
    return (saved & SSE_AND_AVX_STATE) == SSE_AND_AVX_STATE &&
           has_bits(7, BMI1 | AVX2 | BMI2, 0) && has_bits(0x80000001, 0, LZCNT);
}
#endif

static queue *new_queue(int64_t size_bytes) {
    queue *made = allocate(sizeof(queue) + 2 * size_bytes);
    if (made) made->size = size_bytes;
    return made;
}

int xrverb_open(xrverb **engine, int sample_rate, int most_sources, int most_streams) {
    if (!engine) return XRVERB_BAD_VALUE;
    *engine = NULL;
    if (most_sources < 1 || most_sources > MOST_SOURCES || most_streams < 0 ||
        most_streams > most_sources)
        return XRVERB_BAD_VALUE;
    const part *plan = built_in(sample_rate, ARENA_PART, 0);
    if (!plan) return XRVERB_BAD_RATE;
    xrverb *e = allocate(sizeof *e);
    if (!e) return XRVERB_NO_MEMORY;
    e->rate = sample_rate, e->most_sources = most_sources, e->most_streams = most_streams;
    e->render = engine_render;
#ifdef HAS_AVX2_BUILD
    if (has_avx2()) e->render = avx2_render;
#endif
    e->arena = allocate(engine_arena_bytes(ADDRESS(plan + 1), most_sources, most_streams));
    e->commands = new_queue(COMMAND_QUEUE_BYTES), e->reports = new_queue(REPORT_QUEUE_BYTES);
    e->sources = allocate(most_sources * sizeof(source_slot));
    if (e->arena && e->commands && e->reports && e->sources) {
        engine_lay_out(ADDRESS(e->arena), ADDRESS(plan + 1), most_sources, most_streams,
                       ADDRESS(e->commands), ADDRESS(e->reports));
        if (!load_default_head(e)) return *engine = e, xrverb_set_air(e, 1);
    }
    xrverb_close(e);
    return XRVERB_NO_MEMORY;
}

void xrverb_close(xrverb *e) {
    if (!e) return;
    for (int asset = 0; asset < MOST_ASSETS; asset++) release(e->assets[asset].memory);
    void *owned[] = {e->arena, e->commands, e->reports, e->sources, e};
    for (size_t k = 0; k < sizeof owned / sizeof *owned; k++) release(owned[k]);
}

int xrverb_render(xrverb *e, const float *input, int input_channels, float *out, int frames) {
    if (!e || !out || frames < 0 || input_channels < 0 || (input_channels && !input))
        return XRVERB_BAD_VALUE;
#ifdef __x86_64__
    unsigned mode = __builtin_ia32_stmxcsr();
    __builtin_ia32_ldmxcsr(0x9fc0); /* round to nearest, trap nothing, and flush denormals */
#endif
    e->render(ADDRESS(e->arena), ADDRESS(input), input_channels, 1, ADDRESS(out), frames,
              WHOLE_BLOCK);
#ifdef __x86_64__
    __builtin_ia32_ldmxcsr(mode);
#endif
    return XRVERB_OK;
}
