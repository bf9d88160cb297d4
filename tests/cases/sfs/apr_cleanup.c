// Destroying a pool runs its child's cleanups. Each gets its own data, and sees the state at that time.
#include "apr.h"
#include "stubs.h"
static int a, b, first, second;
static int *read_there, *written_there;
static int one(void *data) {
  MUSTALIAS(data, &first);
  NOALIAS(data, &second);
  MUSTALIAS(read_there, &b);
  return 0;
}
static int two(void *data) {
  written_there = data;
  return 0;
}
int main(void) {
  apr_pool_t *parent = new_pool(0), *child = new_pool(parent);
  read_there = &a;
  apr_pool_cleanup_register(child, &first, one, apr_pool_cleanup_null);
  apr_pool_cleanup_register(child, &second, two, apr_pool_cleanup_null);
  read_there = &b;
  written_there = &a;
  NOALIAS(written_there, &second);
  apr_pool_destroy(parent);
  MUSTALIAS(written_there, &second);
}
