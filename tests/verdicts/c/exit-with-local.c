/* The local ends with its thread. */
#include "two.h"

void *one(void *_) { int own = 1; pthread_exit(&own); }
void *other(void *_) { return NULL; }
int main(void) { return *(int *)run_both(one, other); }
