/* clang gives these initial values byte by byte. */
#include "two.h"

struct { unsigned low : 3; int high : 11; } bits = { 5, -300 };
int main(void) { bits.low++; assert(bits.low == 6 && bits.high == -300); }
