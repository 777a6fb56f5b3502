/* Memory, the ids of assets, and clips. */
#include "shell.h"

enum { CACHE_LINE_BYTES = 64, PAGE_BYTES = 4096 };

/* Zeros on a cache line. Every page has been touched, so the audio thread meets no page fault. */
void *allocate(int64_t size_bytes) {
    if (size_bytes < 0 || (uint64_t)size_bytes > SIZE_MAX / 2) return NULL;
    unsigned char *block = calloc(size_bytes + CACHE_LINE_BYTES, 1);
    if (!block) return NULL;
    unsigned char *start = block + CACHE_LINE_BYTES - (uintptr_t)block % CACHE_LINE_BYTES;
    for (int64_t at = 0; at < size_bytes; at += PAGE_BYTES) ((volatile char *)start)[at] = 0;
    start[-1] = start - block;
    return start;
}

void release(void *memory) {
    unsigned char *start = memory;
    if (start) free(start - start[-1]);
}

/* After this has succeeded, so many calls of `store_asset` cannot fail. */
int unused_assets(xrverb *e, int wanted) {
    for (int asset = MOST_ASSETS - 1; asset > 0 && wanted; asset--)
        wanted -= !e->assets[asset].memory;
    return wanted ? fail(e, XRVERB_TOO_MANY, "clips and rooms") : XRVERB_OK;
}

/* The memory is released once the asset has been discarded and the engine has let go of it. */
int store_asset(xrverb *e, int kind, void *memory) {
    int asset = 1;
    while (e->assets[asset].memory) asset++;
    asset_slot *slot = &e->assets[asset];
    *slot = (asset_slot){memory, next_handle(slot->handle, asset), kind == CLIP_ASSET};
    engine_store_asset(ADDRESS(e->arena), asset, kind, ADDRESS(memory));
    return asset;
}

void discard_asset(xrverb *e, int asset) {
    e->assets[asset].is_clip = 0;
    if (asset) post(e, (message){DISCARD, .numbers = {asset}}, NULL, 0);
}

/* The table with the highest cut-off that lets nothing alias, or NULL for a rate out of range. */
const sinc *sinc_for(const xrverb *e, int from_rate) {
    const part *found;
    if (from_rate < LOWEST_STREAM_RATE_HZ) return NULL;
    for (int k = 0; (found = built_in(e->rate, SINC_PART, k)); k++) {
        const sinc *filter = (const sinc *)(found + 1);
        if (from_rate <= filter->highest_rate) return filter;
    }
    return NULL;
}

int xrverb_add_clip(xrverb *e, const float *samples, int frames, int channels, int sample_rate) {
    const sinc *filter = e ? sinc_for(e, sample_rate) : NULL;
    if (!filter || !samples || frames < 1 || channels < 1 || channels > MOST_CLIP_CHANNELS)
        return refuse(e, XRVERB_BAD_VALUE, "the clip");
    int64_t kept = ((int64_t)frames * e->rate + sample_rate / 2) / sample_rate;
    int resamples = sample_rate != e->rate;
    clip_samples *clip = allocate(CLIP_SPARE_BYTES + 4 * kept * channels);
    float *scratch = allocate(4 * (frames + kept + 2 * filter->taps) * resamples);
    if (!clip || !scratch) {
        release(clip), release(scratch);
        return refuse(e, XRVERB_NO_MEMORY, "the clip");
    }
    *clip = (clip_samples){.frames = kept, .channels = channels, .samples = CLIP_HEADER_BYTES};
    if (resamples)
        engine_resample_clip(ADDRESS(clip), ADDRESS(samples), frames, ADDRESS(filter),
                             ADDRESS(scratch));
    else
        memcpy((char *)clip + clip->samples, samples, 4 * kept * channels);
    release(scratch);
    enter(e);
    int result = unused_assets(e, 1);
    if (result) release(clip);
    return leave(e, result ? result : e->assets[store_asset(e, CLIP_ASSET, clip)].handle);
}

int xrverb_remove_clip(xrverb *e, int clip) {
    if (!e) return XRVERB_BAD_VALUE;
    enter(e);
    int result = find_clip(e, clip);
    if (!result && !(result = reserve(e, 1, 0))) discard_asset(e, ID_OF(clip));
    return leave(e, result);
}

int find_clip(xrverb *e, int clip) {
    const asset_slot *slot = &e->assets[ID_OF(clip)];
    if (slot->is_clip && slot->handle == clip) return XRVERB_OK;
    return fail(e, XRVERB_NOT_FOUND, "the clip");
}
