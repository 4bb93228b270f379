/* A global that is only read counts as a constant. */
#include "two.h"

int threads = 2;
atomic_int total;
void *add(void *_) { total++; return NULL; }
int main(void)
{
    pthread_t handles[2];
    for (int i = 0; i < threads; i++)
        pthread_create(&handles[i], NULL, add, NULL);
    for (int i = 0; i < threads; i++)
        pthread_join(handles[i], NULL);
    assert(total == 2);
}
