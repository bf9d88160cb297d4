void set(int *);
void api(int *p) { set(p); }
