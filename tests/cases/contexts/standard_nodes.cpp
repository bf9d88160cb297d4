// The standard containers that are made of nodes do not share their elements.
#include "stubs.h"
#include <list>
#include <map>
#include <unordered_map>
int a, b;
int main() {
  std::list<int *> k, l;
  k.push_back(&a), l.push_back(&b);
  MAYALIAS(k.front(), &a);
  NOALIAS(k.front(), l.front());
  std::map<int, int *> m, n;
  m[1] = &a, n[1] = &b;
  MAYALIAS(m.find(1)->second, &a);
  NOALIAS(m[1], &b);
  std::unordered_map<int, int *> u, v;
  u[1] = &a, v.emplace(1, &b);
  MAYALIAS(u.at(1), &a);
  NOALIAS(u.at(1), &b);
}
