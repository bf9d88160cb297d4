// The hooks that instrument.cpp calls. They append a line to $TRACE_LOG the first time that they see each of:
//
//   ran SITE                 a load or store ran
//   met STORE LOAD           the load read a byte that the store had left
//   called SITE FUNCTION...  an indirect call went to the address of these; none if it lies outside the program
//
// Each byte of memory has a shadow with the store that wrote it last, and the value written. A shadow is
// cleared when its byte is freed, leaves the stack or is overwritten in bulk, so that a pair is always within
// one object. Libraries write without our knowing, so a byte also has to be unchanged, and not zero.
//
// There are no locks. A race between threads can repeat or lose a line, but cannot make one up.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

extern const uint32_t __trace_site_count, __trace_function_count;
extern void *const __trace_functions[];

// The store's site above the byte's value. Site 0 is a function, so it stands for no store.
typedef uint32_t Shadow;
typedef struct { uint64_t site, other; } Event;

enum { ADDRESS_BITS = 48, PAGE_BITS = 20, PAGE = 1 << PAGE_BITS, SITE_BITS = 24, SEEN_BITS = 23 };
// A longer stretch of stack is taken for a switch to another stack.
enum { LARGEST_STACK = 64 << 20 };

static Shadow **pages;
static Event *seen;
static size_t seen_count;
static uint8_t *has_run;
static char log_path[4096];
static _Thread_local uintptr_t lowest_local = UINTPTR_MAX;

static void fail(const char *cause) {
  fprintf(stderr, "trace: %s\n", cause);
  abort();
}

static void *reserve(size_t bytes) {
  void *memory = mmap(0, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (memory == MAP_FAILED) fail("out of memory");
  return memory;
}

__attribute__((constructor(101))) static void start(void) {
  const char *path = getenv("TRACE_LOG");
  if (__trace_site_count >> SITE_BITS) fail("the program has too many loads and stores");
  snprintf(log_path, sizeof log_path, "%s", path ? path : "/dev/null");
  seen = reserve(sizeof *seen << SEEN_BITS);
  has_run = reserve(__trace_site_count);
  pages = reserve(sizeof *pages << (ADDRESS_BITS - PAGE_BITS));
}

// The log is opened for each line, as the program may close descriptors, fork, or end without warning.
static void append(const char *line, int length) {
  int saved = errno, log = open(log_path, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, 0666);
  if (write(log, line, length) != length) fail("cannot write the log");
  close(log);
  errno = saved;
}

static int is_new(uint32_t site, uint64_t other) {
  size_t slot = (other + ((uint64_t)site << 40)) * 0x9E3779B97F4A7C15u >> (64 - SEEN_BITS);
  for (; seen[slot].site; slot = (slot + 1) % (1 << SEEN_BITS))
    if (seen[slot].site == site && seen[slot].other == other) return 0;
  if (++seen_count >> (SEEN_BITS - 1)) fail("the run has too many pairs");
  seen[slot] = (Event){site, other};
  return 1;
}

static Shadow *shadow(uintptr_t address) {
  Shadow **page = &pages[address >> PAGE_BITS];
  if (!*page) *page = reserve(PAGE * sizeof(Shadow));
  return *page + address % PAGE;
}

static void note_run(uint32_t site) {
  char line[32];
  if (has_run[site]) return;
  has_run[site] = 1;
  append(line, sprintf(line, "ran %u\n", site));
}

void __trace_wrote(uint32_t site, const uint8_t *bytes, uint64_t size) {
  if (!pages) return;
  note_run(site);
  for (uint64_t i = 0; i < size; i++) *shadow((uintptr_t)(bytes + i)) = site << 8 | bytes[i];
}

void __trace_read(uint32_t site, const uint8_t *bytes, uint64_t size) {
  if (!pages) return;
  note_run(site);
  uint32_t previous = 0;
  for (uint64_t i = 0; i < size; i++) {
    Shadow last = *shadow((uintptr_t)(bytes + i));
    uint32_t store = last >> 8;
    if (!store || store == previous || !bytes[i] || (uint8_t)last != bytes[i]) continue;
    previous = store;
    char line[32];
    if (is_new(site, store)) append(line, sprintf(line, "met %u %u\n", store, site));
  }
}

void __trace_called(uint32_t site, void *target) {
  if (!pages || !is_new(site, (uintptr_t)target)) return;
  char line[256];
  int length = sprintf(line, "called %u", site);
  // A library may give several functions one address.
  for (uint32_t function = 0; function < __trace_function_count && length < 240; function++)
    if (__trace_functions[function] == target) length += sprintf(line + length, " %u", function);
  line[length] = '\n';
  append(line, length + 1);
}

void __trace_forget(void *from, uint64_t size) {
  if (!pages || !from) return;
  for (uintptr_t at = (uintptr_t)from, end = at + size, count; at < end; at += count) {
    count = PAGE - at % PAGE < end - at ? PAGE - at % PAGE : end - at;
    if (pages[at >> PAGE_BITS]) memset(shadow(at), 0, count * sizeof(Shadow));
  }
}

void __trace_new_local(void *local, uint64_t size) {
  if ((uintptr_t)local < lowest_local) lowest_local = (uintptr_t)local;
  __trace_forget(local, size);
}

// The locals below `top` are dead. Variadic arguments and libraries' locals will lie there next.
void __trace_stack_ends_at(void *top) {
  if (lowest_local >= (uintptr_t)top) return;
  uintptr_t size = (uintptr_t)top - lowest_local;
  if (size < LARGEST_STACK) __trace_forget((void *)lowest_local, size);
  lowest_local = (uintptr_t)top;
}

// These replace glibc's, also for `delete` and for calls inside libraries.

void __libc_free(void *), *__libc_realloc(void *, size_t);

void free(void *block) {
  __trace_forget(block, malloc_usable_size(block));
  __libc_free(block);
}

void *realloc(void *block, size_t size) {
  __trace_forget(block, malloc_usable_size(block));
  return __libc_realloc(block, size);
}

int munmap(void *from, size_t size) {
  __trace_forget(from, size);
  return syscall(SYS_munmap, from, size);
}
