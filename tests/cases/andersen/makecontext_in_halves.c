// `makecontext` passes only `int`s, so portable code splits an address in two.
#include "stubs.h"
#include <stdint.h>
#include <ucontext.h>
ucontext_t caller, callee;
char stack[1 << 16];
int x;
void run(unsigned low, unsigned high) { MUSTALIAS((void *)((uintptr_t)high << 32 | low), &x); }
int main(void) {
  uintptr_t address = (uintptr_t)&x;
  getcontext(&callee);
  callee.uc_stack.ss_sp = stack, callee.uc_stack.ss_size = sizeof stack, callee.uc_link = &caller;
  makecontext(&callee, (void (*)(void))run, 2, (unsigned)address, (unsigned)(address >> 32));
  swapcontext(&caller, &callee);
}
