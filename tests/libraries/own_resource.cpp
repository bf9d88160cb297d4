// The library's resources hand out parts of what a resource of the program gives them.
#include "stubs.h"
#include <memory_resource>

int a;
alignas(64) char space[1 << 16];

struct Own : std::pmr::memory_resource {
  size_t used = 0;
  void *do_allocate(size_t size, size_t) override { return space + (used += (size + 63) & -64) - ((size + 63) & -64); }
  void do_deallocate(void *block, size_t, size_t) override { expect_in_space(block); }
  bool do_is_equal(const memory_resource &other) const noexcept override { return this == &other; }
  static void expect_in_space(void *block) { MAYALIAS(block, space + (int)((char *)block - space)); }
};

int main() {
  Own own;
  std::pmr::set_default_resource(&own);
  std::pmr::monotonic_buffer_resource arena;
  std::pmr::unsynchronized_pool_resource pool(&arena);
  std::pmr::memory_resource *resource = &pool;
  char *block = (char *)resource->allocate(8);
  MAYALIAS(block, space + (int)(block - space));
  NOALIAS(block, &a);
}
