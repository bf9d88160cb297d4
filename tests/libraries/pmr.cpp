// Blocks of the library's resources are objects of their own, or lie in the buffer that was given.
#include "stubs.h"
#include <memory_resource>
#include <vector>

int a, b;
alignas(16) char space[256];

int main() {
  std::pmr::memory_resource *heap = std::pmr::new_delete_resource();
  int **first = (int **)heap->allocate(8), **second = (int **)heap->allocate(8);
  *first = &a, *second = &a;
  NOALIAS(first, second);
  NOALIAS(*first, &b);

  std::pmr::monotonic_buffer_resource arena(space, sizeof space);
  std::pmr::memory_resource *resource = &arena;
  MAYALIAS(resource->allocate(8), space);

  std::pmr::unsynchronized_pool_resource pool;
  std::pmr::vector<int *> all(&pool);
  all.push_back(&a), all.push_back(&a);
  MAYALIAS(all[0], &a);
  NOALIAS(all[0], &b);
}
