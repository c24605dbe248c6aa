"""The three-stage method of Jia, Li and Xu (2020), and its parts."""
