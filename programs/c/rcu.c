/* A counter under read-copy-update, with the paper's bug.
 *
 * A writer whose CAS fails leaves its critical section with a relaxed store. Nothing keeps its read of the old version
 * before that store, so the other writer may free the version first. `smrd repair` finds the release that is missing.
 */
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>

enum { WRITERS = 2 };

struct version {
    int count;
};

static _Atomic(struct version *) current;
static atomic_int inside[WRITERS];

/* Waits until no other writer can still hold a version that has been replaced. */
static void synchronize(int self)
{
    for (int other = 0; other < WRITERS; other++)
        while (other != self && atomic_load_explicit(&inside[other], memory_order_acquire))
            ;
}

static void increment(int self)
{
    struct version *next = malloc(sizeof *next);
    struct version *old;

    do {
        atomic_store_explicit(&inside[self], 0, memory_order_relaxed);
        atomic_store_explicit(&inside[self], 1, memory_order_relaxed);
        old = atomic_fetch_add_explicit(&current, 0, memory_order_acq_rel);
        next->count = old->count + 1;
    } while (!atomic_compare_exchange_strong_explicit(&current, &old, next, memory_order_acq_rel, memory_order_relaxed));
    atomic_store_explicit(&inside[self], 0, memory_order_release);
    synchronize(self);
    free(old);
}

static void *writer(void *self)
{
    increment((int)(intptr_t)self);
    return NULL;
}

int main(void)
{
    pthread_t threads[WRITERS];

    atomic_init(&current, calloc(1, sizeof(struct version)));
    for (intptr_t i = 0; i < WRITERS; i++)
        pthread_create(&threads[i], NULL, writer, (void *)i);
    for (int i = 0; i < WRITERS; i++)
        pthread_join(threads[i], NULL);
    assert(atomic_load(&current)->count == WRITERS);
    return 0;
}
