/* The address of `target` is only there as a difference. */
#include "two.h"

long origin, target = 5;
volatile uintptr_t distance;
int main(void)
{
    distance = (uintptr_t)&target - (uintptr_t)&origin;
    assert(*(long *)((uintptr_t)&origin + distance) == 5);
}
