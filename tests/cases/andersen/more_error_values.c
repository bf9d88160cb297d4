// More library calls that return -1 or another small number as a pointer.
#define _GNU_SOURCE
#include "stubs.h"
#include <nl_types.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/shm.h>
#include <unistd.h>
int other;
int main(void) {
  MAYALIAS(mremap((void *)1, 0, 0, 0), MAP_FAILED);
  MAYALIAS(shmat(-1, 0, 0), (void *)-1);
  MAYALIAS(sbrk(1L << 60), (void *)-1);
  MAYALIAS(catopen("/no/such/catalogue", 0), (nl_catd)-1);
  struct sigaction old;
  sigignore(SIGUSR2);
  sigaction(SIGUSR2, 0, &old);
  MAYALIAS(old.sa_handler, SIG_IGN);
  NOALIAS(shmat(-1, 0, 0), &other);
}
