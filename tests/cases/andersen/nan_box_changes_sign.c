// `fabs` and negation change only the sign bit of a NaN-boxed address.
#include "stubs.h"
#include <stdint.h>
typedef union { double number; uint64_t bits; } Value;
int x, y;
KEEP double box(void *address) { return (Value){.bits = 0xfff8000000000000 | (uintptr_t)address}.number; }
KEEP void *unbox(double number) { return (void *)((Value){number}.bits & 0xffffffffffff); }
KEEP double unmark(double number) { return __builtin_fabs(number); }
KEEP double flip(double number) { return -number; }
int main(void) {
  MUSTALIAS(unbox(unmark(box(&x))), &x);
  MUSTALIAS(unbox(flip(box(&y))), &y);
}
