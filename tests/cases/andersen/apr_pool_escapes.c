// A pool keeps the user's data, also for unknown code that is given the pool.
#include "apr.h"
#include "stubs.h"
void *hidden_offset(void *p, long bytes);
static int kept, other;
int main(void) {
  apr_pool_t *pool = new_pool(0);
  apr_pool_userdata_set(&kept, "key", apr_pool_cleanup_null, pool);
  void *data;
  apr_pool_userdata_get(&data, "key", hidden_offset(pool, 0));
  MUSTALIAS(data, &kept);
  NOALIAS(data, &other);
}
