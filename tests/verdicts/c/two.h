/* What the programs of this folder share. */
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>

#define load(cell) atomic_load_explicit(&(cell), memory_order_relaxed)
#define store(cell, value) atomic_store_explicit(&(cell), value, memory_order_relaxed)

void __VERIFIER_assume(int condition);

/* Gives what the first thread returns. */
static void *run_both(void *one(void *), void *other(void *))
{
    pthread_t first, second;
    void *result;

    pthread_create(&first, NULL, one, NULL);
    pthread_create(&second, NULL, other, NULL);
    pthread_join(first, &result);
    pthread_join(second, NULL);
    return result;
}
