// Build it with `cc -O2 -pthread FILE.c`, and give it a number of rounds. It prints each outcome with its count.
#define _GNU_SOURCE
#include <inttypes.h>
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

// A cell or a register. An address is a number too, the same as in the model.
typedef int64_t value;

#define CACHE_LINE __attribute__((aligned(64)))
#define APART __attribute__((noinline, unused))
#define HELPER static inline __attribute__((always_inline, unused))

// These wrap round, where C's own would be undefined.
#define ADD(a, b) ((value)((uint64_t)(a) + (uint64_t)(b)))
#define SUBTRACT(a, b) ((value)((uint64_t)(a) - (uint64_t)(b)))
#define MULTIPLY(a, b) ((value)((uint64_t)(a) * (uint64_t)(b)))
#define SHIFT_LEFT(a, b) ((value)((uint64_t)(a) << ((b) & 63)))
#define SHIFT_RIGHT(a, b) ((value)(a) >> ((b) & 63))
#define UNSIGNED_SHIFT_RIGHT(a, b) ((value)((uint64_t)(a) >> ((b) & 63)))
#define NAND(a, b) (~((value)(a) & (b)))

HELPER int is_divisor(value b, unsigned *errors) {
    if (b == 0) *errors |= DIVISION_BY_ZERO;
    return b != 0;
}

HELPER value quotient(value a, value b, unsigned *errors) {
    return !is_divisor(b, errors) ? 0 : b == -1 ? SUBTRACT(0, a) : a / b;
}

HELPER value rest(value a, value b, unsigned *errors) { return is_divisor(b, errors) && b != -1 ? a % b : 0; }

HELPER value unsigned_quotient(value a, value b, unsigned *errors) {
    return is_divisor(b, errors) ? (value)((uint64_t)a / (uint64_t)b) : 0;
}

HELPER value unsigned_rest(value a, value b, unsigned *errors) {
    return is_divisor(b, errors) ? (value)((uint64_t)a % (uint64_t)b) : 0;
}

// The value as a narrower integer holds it.
HELPER value wrap(value a, int bits, int is_signed, int spares_addresses) {
    if (spares_addresses && a >= FIRST_ADDRESS && a < ADDRESSES_END) return a;
    value bias = is_signed ? (value)1 << (bits - 1) : 0;
    return (ADD(a, bias) & (((value)1 << bits) - 1)) - bias;
}

// What a worker leaves at the end of a phase.
struct left {
    CACHE_LINE value registers[REGISTERS];
    char is_assigned[REGISTERS];
    unsigned errors;
};

struct region {
    value address, cells, start;
    int is_block;
};
