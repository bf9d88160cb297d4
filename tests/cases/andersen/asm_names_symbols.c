// Assembly reaches what its text names, and what its operands lead to.
#include "stubs.h"
int a, b, c, *named, *written, **indirect = &written, *set_by_callee;
void callee(void) { set_by_callee = &c; }
#ifdef __x86_64__
__asm__(".text\n.globl trampoline\ntrampoline: jmp callee");
void trampoline(void);
#else
#define trampoline callee
#endif
int main(void) {
#ifdef __x86_64__
  __asm__ volatile("movq %0, named(%%rip)" : : "r"(&a) : "memory");
  __asm__ volatile("movq (%0), %%rax; movq %1, (%%rax)" : : "r"(&indirect), "r"(&b) : "rax", "memory");
#else
  named = &a, written = &b;
#endif
  trampoline();
  MUSTALIAS(named, &a);
  MUSTALIAS(written, &b);
  MUSTALIAS(set_by_callee, &c);
}
