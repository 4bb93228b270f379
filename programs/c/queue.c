/* A linked queue for many producers and one consumer. A producer swaps itself in as the tail, and then links the node
 * before it. The consumer frees each node once it has moved past it.
 */
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>

#ifndef PRODUCERS
#define PRODUCERS 2
#endif

struct node {
    _Atomic(struct node *) next;
    int value;
};

struct queue {
    struct node *head;
    _Atomic(struct node *) tail;
};

static struct queue queue;

static struct node *node_new(int value)
{
    struct node *node = malloc(sizeof *node);

    atomic_init(&node->next, NULL);
    node->value = value;
    return node;
}

static void enqueue(struct queue *q, int value)
{
    struct node *node = node_new(value);
    struct node *before = atomic_exchange_explicit(&q->tail, node, memory_order_acq_rel);

    atomic_store_explicit(&before->next, node, memory_order_release);
}

/* Waits for a value. */
static int dequeue(struct queue *q)
{
    struct node *head = q->head, *next;

    while ((next = atomic_load_explicit(&head->next, memory_order_acquire)) == NULL)
        ;
    q->head = next;
    free(head);
    return next->value;
}

static void *producer(void *index)
{
    enqueue(&queue, 1 << (intptr_t)index);
    return NULL;
}

int main(void)
{
    pthread_t threads[PRODUCERS];
    int seen = 0;

    queue.head = node_new(0);
    atomic_init(&queue.tail, queue.head);
    for (intptr_t i = 0; i < PRODUCERS; i++)
        pthread_create(&threads[i], NULL, producer, (void *)i);
    for (int i = 0; i < PRODUCERS; i++)
        seen |= dequeue(&queue);
    assert(seen == (1 << PRODUCERS) - 1);
    for (int i = 0; i < PRODUCERS; i++)
        pthread_join(threads[i], NULL);
    return 0;
}
