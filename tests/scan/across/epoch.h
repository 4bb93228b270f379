// Helpers for counter.c, which does not include this file by any path that scan knows.
#include <stdatomic.h>

struct reader { atomic_int inside; };

static inline void leave(struct reader *own) { atomic_store_explicit(&own->inside, 0, memory_order_relaxed); }
