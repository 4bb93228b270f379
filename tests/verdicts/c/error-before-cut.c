/* No run ends, but the race has happened long before the bound. */
#include "two.h"

int count;
void *one(void *_) { for (;;) count++; }
int main(void) { run_both(one, one); }
