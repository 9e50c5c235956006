"""The queueing theory of Lioris, Pedarsani, Tascikaraoglu and Varaiya, by its equations."""
