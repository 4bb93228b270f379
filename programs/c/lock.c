/* A client of ticket_lock.h: each thread adds to a plain counter. */
#include <assert.h>
#include <pthread.h>

#include "ticket_lock.h"

#ifndef THREADS
#define THREADS 2
#endif

static struct ticket_lock lock;
static int counter;

static void *worker(void *unused)
{
    ticket_lock(&lock);
    counter++;
    ticket_unlock(&lock);
    return NULL;
}

int main(void)
{
    pthread_t threads[THREADS];

    for (int i = 0; i < THREADS; i++)
        pthread_create(&threads[i], NULL, worker, NULL);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    assert(counter == THREADS);
    return 0;
}
