// Smart pointers of one type each own their own object.
#include "stubs.h"
#include <deque>
#include <memory>
#include <utility>
struct Holder {
  int *held;
  explicit Holder(int *p) : held(p) {}
};
int a, b;
int main() {
  auto u = std::make_unique<Holder>(&a), v = std::make_unique<Holder>(&b);
  auto moved = std::move(u);
  MAYALIAS(moved->held, &a);
  NOALIAS(moved.get(), v.get());
  NOALIAS(moved->held, &b);
  auto s = std::make_shared<Holder>(&a), t = std::make_shared<Holder>(&b);
  auto shared = s;
  MAYALIAS(shared.get(), s.get());
  NOALIAS(shared.get(), t.get());
  NOALIAS(shared->held, &b);
  std::deque<int *> d, e;
  d.push_back(&a), e.push_back(&b);
  MAYALIAS(d.front(), &a);
  NOALIAS(d.front(), &b);
}
