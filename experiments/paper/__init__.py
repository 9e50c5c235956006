"""The case study of Lioris, Pedarsani, Tascikaraoglu and Varaiya, run again."""
