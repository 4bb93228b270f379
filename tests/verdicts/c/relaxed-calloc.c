/* Nothing orders the zeroing before the read. */
#include "two.h"

_Atomic(int *) shared;
void *one(void *_) { store(shared, calloc(1, sizeof(int))); return NULL; }
void *other(void *_) { int *seen = load(shared); assert(!seen || *seen == 0); return NULL; }
int main(void) { run_both(one, other); }
