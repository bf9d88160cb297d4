// Each way for top-level assembly to name a function or a variable again.
#include "stubs.h"
static int a, b, c, other;
int *table[2] = {&a, &b};
__attribute__((used)) static int *same(int *p) { return p; }
int *third(void) { return &c; }
__asm__(".equ by_equ, same\n"
        "by_assignment = by_equ\n"
        ".weakref by_weakref, third\n"
        ".set second_entry, table + 8");
int *by_equ(int *), *by_assignment(int *), *by_weakref(void);
extern __attribute__((visibility("hidden"))) int *volatile second_entry;
int main(void) {
  MUSTALIAS(by_equ(&a), &a);
  MUSTALIAS(by_assignment(&b), &b);
  MUSTALIAS(by_weakref(), &c);
  NOALIAS(by_weakref(), &a);
  MUSTALIAS(second_entry, &b);
  NOALIAS(second_entry, &a);
  NOALIAS(by_equ(&a), &other);
}
