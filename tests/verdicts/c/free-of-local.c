/* A local is no block of the heap. */
#include "two.h"

int *volatile kept;
int main(void) { int own = 1; kept = &own; free(kept); }
