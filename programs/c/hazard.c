/* A setting that one thread reads under a hazard pointer, while another replaces it and frees the old one. */
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

struct setting {
    int low, high;
};

static _Atomic(struct setting *) current;
static _Atomic(struct setting *) hazard;

static struct setting *setting_new(int low)
{
    struct setting *setting = malloc(sizeof *setting);

    setting->low = low;
    setting->high = low + 1;
    return setting;
}

/* The fence pairs with that of `retire`: either this sees the new setting, or that sees the hazard. */
static struct setting *protect(void)
{
    struct setting *seen;

    do {
        seen = atomic_load_explicit(&current, memory_order_relaxed);
        atomic_store_explicit(&hazard, seen, memory_order_relaxed);
        atomic_thread_fence(memory_order_seq_cst);
    } while (atomic_load_explicit(&current, memory_order_acquire) != seen);
    return seen;
}

static void retire(struct setting *old)
{
    atomic_thread_fence(memory_order_seq_cst);
    while (atomic_load_explicit(&hazard, memory_order_acquire) == old)
        ;
    free(old);
}

static void *reader(void *unused)
{
    struct setting *setting = protect();

    assert(setting->high == setting->low + 1);
    atomic_store_explicit(&hazard, NULL, memory_order_release);
    return NULL;
}

static void *writer(void *unused)
{
    retire(atomic_exchange_explicit(&current, setting_new(10), memory_order_release));
    return NULL;
}

int main(void)
{
    pthread_t one, other;

    atomic_init(&current, setting_new(0));
    pthread_create(&one, NULL, reader, NULL);
    pthread_create(&other, NULL, writer, NULL);
    pthread_join(one, NULL);
    pthread_join(other, NULL);
    return 0;
}
